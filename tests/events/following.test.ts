import { expect, test } from "bun:test";
import { startWithOwner } from "../access/support.ts";
import { commandLine } from "../support/cli.ts";
import { startLatchd, until } from "../support/server.ts";
import { openStream } from "./support.ts";

test("a stream begins now, resumes from Last-Event-ID, and ends with the right to read", async () => {
  await using server = await startWithOwner();
  const put = (key) => server.call("state_put", { key, payload_text: "1" });
  await put("before");
  const first = await openStream(server, "?types=state.,job.");
  await put("a");
  await until(() => first.keys().length > 0);
  const lastId = [...first.text.matchAll(/^id: (.*)$/gm)].at(-1)[1];
  await put("b");
  const resumed = await openStream(server, "?types=state.&after=0", { "last-event-id": lastId });
  await until(() => resumed.keys().length > 0 && first.keys().length > 1);
  expect([first.keys(), resumed.keys()]).toEqual([["a", "b"], ["b"]]);
  expect((await openStream(server, "?after=99999")).status).toBe(410);

  const { token } = await server.addAgent("reader");
  const setGrant = (permission) => server.owner.call("agent_grant", { id: "reader", grants: { mcp: permission } });
  await setGrant("read");
  const granted = await openStream(server, "?namespace=mcp", { authorization: `Bearer ${token}` });
  expect(granted.status).toBe(200);
  await setGrant("none");
  await granted.ended;
  expect(granted.text).toContain('event: error\ndata: {"error":"namespace_forbidden"');

  await server.stop();
  await first.ended;
  expect(first.text).toContain('event: error\ndata: {"error":"shutdown_draining"');
});

test("latchd log prints a line an event, and follows across kill -9 with no gap and no repeat", async () => {
  await using first = await startLatchd();
  const user = commandLine(first);
  for (const key of ["deploy", "other key", "deploy"]) await first.call("state_put", { key, payload_text: "1" });
  expect(await user.text(["log", "deploy", "--since", "2h", "--type", "state"])).toMatch(
    /^(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d {2}state.changed +deploy {2}by local .*version=[12].*\n){2}$/,
  );
  const follower = user.spawn(["log", "--type", "state.changed", "--limit", "2", "--follow", "--json"]);
  const keys = () =>
    follower.output.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line).key);
  await until(() => keys().length === 2);
  await first.call("state_put", { key: "last", payload_text: "1" });
  await first.stop("SIGKILL");
  await using second = await startLatchd({ dataDir: first.dataDir });
  await second.call("state_put", { key: "again", payload_text: "1" });
  await until(() => keys().includes("again"));
  follower.child.kill();
  expect(keys()).toEqual(["other key", "deploy", "last", "again"]);
}, 60_000);
