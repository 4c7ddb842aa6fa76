import { expect, setDefaultTimeout, test } from "bun:test";
import { Client } from "../../src/client/index.ts";
import { limits } from "../../src/config/limits.ts";
import { settle, simulateServer } from "../protocol/simulated-server.ts";
import { commandLine } from "../support/cli.ts";
import { openTestEngine } from "../support/engine.ts";
import { startLatchd, until } from "../support/server.ts";

setDefaultTimeout(60_000);

const put = (server, value, more) =>
  server.call("state_put", { key: "k", payload_text: JSON.stringify(value), ...more });
const after = (server, after_version, more, caller) =>
  server.call("get", { key: "k", after_version, block_seconds: 5, ...more }, caller);

test("get answers at once when the version is higher, and else at the next write or deletion of that key", async () => {
  const engine = await openTestEngine();
  await put(engine, 1);
  expect(await after(engine, 0)).toMatchObject({ changed: true, version: 1, payload_text: "1" });
  const written = after(engine, 1);
  await put(engine, 0, { key: "other" });
  await put(engine, 0, { namespace: "elsewhere" });
  await settle();
  expect(Bun.peek.status(written)).toBe("pending");
  await put(engine, 2);
  expect(await written).toMatchObject({ changed: true, version: 2, payload_text: "2" });
  const deleted = after(engine, 2);
  await settle();
  await engine.call("state_delete", { key: "k" });
  expect(await deleted).toMatchObject({ changed: true, found: false, version: 3 });
  expect(await engine.call("get", { key: "k" })).toEqual({
    namespace: "mcp",
    key: "k",
    found: false,
    payload_mode: "none",
  });
});

test("a staged change wakes nobody, and a wait that runs out leaves the document out", async () => {
  const engine = await openTestEngine();
  await put(engine, 1);
  const { lease_id } = await engine.call("lock_acquire", { key: "k" });
  const [brief, patient] = [after(engine, 1), after(engine, 1, { block_seconds: -2 })];
  await engine.call("state_update", { key: "k", lease_id, payload_text: "2" });
  await settle();
  await engine.advance(5000);
  expect(await brief).toMatchObject({ changed: false, found: true, version: 1, payload_mode: "none" });
  await engine.call("lock_release", { lease_id });
  expect(await patient).toMatchObject({ version: 2, payload_text: "2" });
});

test("a write between the read and the wait is not missed", async () => {
  const engine = await openTestEngine();
  const { documents } = engine;
  const read = documents.read.bind(documents);
  documents.read = async (...where) => {
    documents.read = read;
    const stale = await read(...where);
    await put(engine, 1);
    return stale;
  };
  expect(await after(engine, 0)).toMatchObject({ changed: true, version: 1 });
});

test("erasing the namespace counts as a deletion", async () => {
  const engine = await openTestEngine();
  await put(engine, 1);
  const waiting = after(engine, 1, { block_seconds: -2 });
  await settle();
  await engine.features.dropNamespace("mcp");
  await engine.advance(limits.watchRecheckMs);
  expect(await waiting).toMatchObject({ changed: true, found: false });
});

test("a wait needs a version, reads under no lease, and counts against its caller until it ends", async () => {
  const engine = await openTestEngine();
  expect((await engine.failure("get", { key: "k", block_seconds: 1 })).message).toContain("give after_version");
  const leased = { key: "k", after_version: 0, public: false, lease_id: "x" };
  expect((await engine.failure("get", leased)).message).toContain("what is committed");
  const waits = Array.from({ length: limits.principalFollowers }, () => after(engine, 0));
  await expect(after(engine, 0)).rejects.toMatchObject({ code: "throttled" });
  await put(engine, 1);
  // So many followers are served in bursts, with a rest on the clock between them.
  const served = Promise.all(waits);
  while (Bun.peek.status(served) === "pending") await engine.advance(1);
  expect(new Set((await served).map(({ version }) => version))).toEqual(new Set([1]));
  expect((await after(engine, 0)).version).toBe(1);
});

test("the REST route waits too: 200 for a write, 304 for none, 404 with the version for a deletion", async () => {
  await using server = await simulateServer();
  const path = "/v1/state/mcp/k";
  const outcome = async (version, act) => {
    const pending = server.http.raw("GET", `${path}?after_version=${version}&block_seconds=5`);
    await settle();
    await act();
    const reply = await pending;
    return [reply.status, reply.headers.get("x-latchd-version"), await reply.text()];
  };
  expect(await outcome(0, () => server.http.raw("PUT", path, { body: { a: 1 } }))).toEqual([200, "1", '{"a":1}']);
  expect(await outcome(1, () => server.advance(5000))).toEqual([304, "1", ""]);
  expect(await outcome(1, () => server.http.raw("DELETE", path))).toEqual([404, "2", expect.any(String)]);
});

test("the command and the client follow a key across a crash, and a wait ends with the right to read", async () => {
  const args = ["--inline-max-bytes", "100"];
  await using first = await startLatchd({ args });
  const cli = commandLine(first);
  const { output, finished } = cli.spawn(["watch", "k", "--count", "4"]);
  const printed = (count) => until(() => output.stdout.split("\n").length > count);
  let address = first.http;
  const changes = new Client({ server: () => address, token: "" }).watch("k");
  expect((await changes.next()).value).toMatchObject({ found: false, version: 0, value: undefined });
  await printed(1);
  await first.call("state_put", { key: "k", payload_text: '{\n  "n": 1.50\n}' });
  expect((await changes.next()).value).toMatchObject({ version: 1, value: { n: 1.5 } });
  await printed(2);
  const next = changes.next();
  await first.stop("SIGKILL");

  await using second = await startLatchd({ args, dataDir: first.dataDir });
  address = second.http;
  const large = JSON.stringify("é".repeat(200));
  await fetch(`${address}/v1/state/mcp/k`, { method: "PUT", body: large });
  expect((await next).value).toMatchObject({ version: 2, text: large });
  await printed(3);
  await second.call("state_delete", { key: "k" });
  expect(await finished).toMatchObject({ code: 0, stdout: `null\n{"n":1.50}\n${large}\nnull\n` });

  const owner = { token: (await Bun.file(`${second.dataDir}/owner.token`).text()).trim() };
  const { token } = await second.call("agent_create", { id: "reader" }, owner);
  await second.call("agent_grant", { id: "reader", grants: { mcp: "read" } }, owner);
  const watched = new Client({ server: address, token, namespace: "mcp" }).watch("k");
  await watched.next();
  const ended = watched.next().catch((error) => error);
  await second.call("agent_grant", { id: "reader", grants: { mcp: null }, replace: true }, owner);
  expect((await ended).code).toBe("namespace_forbidden");
});
