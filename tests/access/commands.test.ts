import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine } from "../support/cli.ts";
import { readToken, startWithOwner } from "./support.ts";

setDefaultTimeout(60_000);

const server = await startWithOwner({ args: ["--require-auth"] });
const cli = commandLine(server);
const agent = (...argv) => cli.text(["agent", ...argv]);
afterAll(() => server.stop("SIGKILL"));

test("the owner takes an agent through its whole life", async () => {
  writeFileSync(join(cli.home, "persona.md"), Buffer.from("\ufeffBe brief.\r\n\x1b[2JReally.\r\n", "utf16le"));
  writeFileSync(join(cli.home, "config.json"), '\ufeff{"model":"small"}\r\n');
  const token = await agent("add", "ci", "--persona-file=persona.md", "--config-file=config.json", "--grant=*=read");
  expect(token).toBe(`${readToken(server.dataDir, "agent_tokens", "ci")}\n`);
  expect(await agent("grant", "ci", "builds=read_write", "*=default")).toBe("ci: builds=read_write\n");
  await agent("privilege", "ci");
  await agent("update", "ci", "--name", "CI\x07");
  await agent("fork", "ci", "ci-2");
  await agent("remove", "ci-2", "--archive");
  expect((await agent("list")).split("\n")).toEqual([
    "ID    NAME      STANDING    GRANTS",
    "ci    CI\\u0007  privileged  builds=read_write",
    "ci-2  ci-2      archived    builds=read_write",
    "",
  ]);
  expect(await agent("show", "ci")).toEndWith('config     {"model":"small"}\n\nBe brief.\n\\u001b[2JReally.\n');

  const ci = server.as((await agent("rotate", "ci")).trim());
  expect((await server.as(token.trim()).attempt("server_info")).status).toBe(401);
  const memory = { namespace: "agent.ci", key: "memory" };
  await ci.call("state_put", memory);
  await agent("reset", "ci");
  expect((await ci.call("get", memory)).found).toBe(false);
  await agent("unarchive", "ci-2");
  await agent("remove", "ci-2", "--archive", "--agent", "ci");
  await agent("unarchive", "ci-2", "--agent", "ci");
  await agent("remove", "ci");
  expect((await server.owner.call("agent_directory")).agents).toMatchObject([{ id: "ci-2" }]);
});

test("an agent's command never borrows the owner's token, and wrong use is explained", async () => {
  await server.addAgent("plain");
  const results = await Promise.all([
    cli.run(["agent", "privilege", "plain"], { env: { LATCHD_AGENT: "plain" } }),
    cli.run(["agent", "grant", "plain", "builds"]),
    cli.run(["agent", "show", "nobody"]),
  ]);
  expect(results).toMatchObject([
    { code: 77, stderr: "latchd: this needs the owner's token, which agent:plain lacks\n" },
    { code: 64, stderr: expect.stringContaining("write NAMESPACE=none, read") },
    { code: 1, stderr: expect.stringContaining('there is no agent "nobody"') },
  ]);
});
