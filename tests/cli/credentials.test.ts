import { afterAll, expect, setDefaultTimeout, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine } from "../support/cli.ts";
import { freePort, startLatchd, temporaryDirectory } from "../support/server.ts";

setDefaultTimeout(60_000);

const socket = join(temporaryDirectory(), "owner.sock");
const server = await startLatchd({
  args: ["--require-auth", "--owner-listen", socket, "--mcp-listen", "127.0.0.1:auto"],
});
afterAll(() => server.stop("SIGKILL"));
const cli = commandLine(server);
const stranger = commandLine();
await Promise.all(["alpha", "bravo"].map((id) => cli.text(["agent", "add", id])));
const tokenOf = (id) => readFileSync(join(server.dataDir, "agent_tokens", id), "utf8").trim();
const whoIs = async (from, flags, env) => (await from.json(["call", "hint", ...flags], { env })).principal;

test.concurrent("with no credential nothing is sent, though the owner's token lies beside the server", async () => {
  const { code, stdout, stderr } = await cli.run(["run", "k", "--", "echo", "ran"]);
  expect([code, stdout, stderr]).toEqual([77, "", expect.stringContaining("--token-file")]);
  expect(await cli.text(["health"])).toBe("ok\n");
});

test.concurrent("each way to give a credential works, and a flag beats a variable", async () => {
  const file = join(cli.home, "token");
  writeFileSync(file, Buffer.from(`\ufeff${tokenOf("bravo")}\r\n`, "utf16le"));
  const alpha = { LATCHD_TOKEN: tokenOf("alpha") };
  const principals = await Promise.all([
    whoIs(cli, [], alpha),
    whoIs(cli, [], { LATCHD_AGENT: "bravo" }),
    whoIs(cli, ["--token-file", file], alpha),
    whoIs(cli, ["--agent", "bravo"], alpha),
    whoIs(cli, ["--as-owner"], alpha),
    whoIs(cli, ["--as-owner", "--server", server.http.replace("http://127.0.0.1", "localhost")]),
  ]);
  expect(principals).toEqual(["agent:alpha", "agent:bravo", "agent:bravo", "agent:bravo", "owner", "owner"]);
});

test.concurrent("an agent that runs one of the owner's commands stays an agent", async () => {
  await cli.text(["lock", "acquire", "held", "--agent", "alpha"]);
  const env = { LATCHD_TOKEN: tokenOf("bravo") };
  const attempts = [["lock", "break", "held"], ["backup", "stolen"], ["stop"]];
  expect(await Promise.all(attempts.map(async (argv) => (await cli.run(argv, { env })).code))).toEqual([77, 77, 77]);
  expect(await cli.text(["lock", "break", "held"])).toContain("[agent:alpha]");
});

test.concurrent("the owner's token goes to no other server", async () => {
  const seen = [];
  await using other = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch(request) {
      seen.push(request.headers.get("authorization"));
      return Response.json({ error: "unauthorized" }, { status: 401 });
    },
  });
  const codeOf = async (...argv) => (await cli.run(argv)).code;
  expect(await codeOf("lock", "break", "k", "--server", other.url.href)).toBe(77);
  expect(await codeOf("lock", "break", "k", "--server", `${other.url},${server.http}`)).toBe(77);
  expect(await codeOf("status", "--as-owner", "--server", other.url.href)).toBe(77);
  expect(new Set(seen)).toEqual(new Set([null]));
});

test.concurrent("--server takes a socket, a list, and https with a CA file", async () => {
  const env = { LATCHD_TOKEN: tokenOf("alpha") };
  const caFile = join(server.dataDir, "tls", "ca.pem");
  expect(await whoIs(stranger, ["--server", socket])).toBe("owner");
  expect(await whoIs(stranger, ["--server", `127.0.0.1:${freePort()}, ${server.http}/`], env)).toBe("agent:alpha");
  expect(await whoIs(stranger, ["--server", server.mcp, "--ca-file", caFile], env)).toBe("agent:alpha");
  const untrusted = await stranger.run(["put", "k", "1", "--server", server.mcp], { env });
  expect(untrusted).toMatchObject({ code: 69, stderr: expect.stringContaining("certificate is not trusted") });
});

test.concurrent("large transfers work over TLS and over the socket", async () => {
  const input = JSON.stringify("x".repeat(3_000_000));
  const secure = ["--server", server.mcp, "--ca-file", join(server.dataDir, "tls", "ca.pem"), "--agent", "alpha"];
  await cli.text(["put", "large", ...secure], { input });
  expect((await cli.text(["get", "large", "--server", socket])) === `${input}\n`).toBe(true);
});

test.concurrent("a proxy named in the environment is not used", async () => {
  const proxy = `http://127.0.0.1:${freePort()}`;
  expect(
    await cli.text(["health"], { env: { HTTP_PROXY: proxy, http_proxy: proxy, NO_PROXY: "", no_proxy: "" } }),
  ).toBe("ok\n");
});

test.concurrent.each([
  [["--token-file", "absent"], 64, "there is no such file"],
  [["--token-file", join(server.dataDir, "tls", "ca.pem")], 64, "is not a token"],
  [["--agent", "../owner.token"], 64, "1-64 letters"],
  [["--agent", "nobody"], 77, "latchd agent add nobody"],
  [["--agent", "alpha", "--as-owner"], 64, "give one"],
  [["--agent", "alpha", "-n", "agent.bravo"], 77, "lacks the right"],
])("status %j exits with %p: %s", async (flags, status, cause) => {
  const { code, stderr } = await cli.run(["status", ...flags]);
  expect([code, stderr]).toEqual([status, expect.stringContaining(cause)]);
});
