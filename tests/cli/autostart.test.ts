import { expect, setDefaultTimeout, test } from "bun:test";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readServerFile } from "../../src/protocol/server-file.ts";
import { commandLine } from "../support/cli.ts";
import { cleanEnv, freePort, root, startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { isAlive } from "./children.ts";

setDefaultTimeout(60_000);

test.concurrent("twenty runs at once end up on one server, which latchd stop ends", async () => {
  await using cli = commandLine();
  writeFileSync(join(cli.home, "count"), "0");
  const argv = ["run", "-q", "k", "--", "sh", "-c", "n=$(cat count); echo $((n + 1)) > count"];
  const runs = await Promise.all(Array.from({ length: 20 }, () => cli.run(argv)));
  expect(runs.map(({ code }) => code)).toEqual(Array(20).fill(0));
  expect(runs.filter(({ stderr }) => stderr.includes("started a server")).length).toBe(1);
  expect(readFileSync(join(cli.home, "count"), "utf8")).toBe("20\n");
  expect(statSync(cli.dataDir).mode & 0o777).toBe(0o700);
  const { pid } = readServerFile(cli.dataDir);
  expect(await cli.text(["stop"])).toBe("stopped\n");
  expect(readServerFile(cli.dataDir)).toBeUndefined();
  await until(() => !isAlive(pid));
  expect(await cli.json(["stop"])).toEqual({ stopped: false });
});

test.concurrent("after a crash a write starts the server again with its leases, but a renewal or a read does not", async () => {
  await using cli = commandLine();
  const lease = (await cli.text(["lock", "acquire", "k", "--ttl", "10m"])).trim();
  await cli.killServer();
  const idlers = [
    ["lock", "renew", lease],
    ["call", "lock_keepalive", `lease_id=${lease}`],
    ["status"],
    ["check", "a"],
  ];
  for (const { code, stderr } of await Promise.all(idlers.map((argv) => cli.run(argv))))
    expect([code, stderr]).toEqual([69, expect.stringContaining("no server is running")]);
  expect((await cli.run(["run", "--wait", "0", "k", "--", "true"])).code).toBe(75);
});

test.concurrent("a stale server.json does not lead to the server that has its port now", async () => {
  await using other = await startLatchd();
  await using cli = commandLine({ dataDir: temporaryDirectory() });
  writeFileSync(join(cli.dataDir, "server.json"), readFileSync(join(other.dataDir, "server.json")));
  await cli.text(["lock", "acquire", "k"]);
  expect((await other.call("lock_status")).total).toBe(0);
});

test.concurrent("a named server that is down is an error, and starts nothing", async () => {
  await using cli = commandLine();
  const address = `127.0.0.1:${freePort()}`;
  expect(await cli.run(["run", "k", "--", "echo", "ran"], { env: { LATCHD_SERVER: address } })).toEqual({
    code: 69,
    stdout: "",
    stderr: `latchd: cannot reach http://${address} (connection refused)\n`,
  });
  expect(existsSync(cli.dataDir)).toBe(false);
});

test.concurrent("a directory last served with an access flag is not started without it", async () => {
  const server = await startLatchd({ args: ["--require-auth"] });
  await server.stop();
  await using cli = commandLine(server);
  const { code, stderr } = await cli.run(["put", "k", "1"]);
  expect([code, stderr]).toEqual([69, expect.stringContaining("last served with --require-auth")]);
  expect(readServerFile(cli.dataDir)).toBeUndefined();
});

test.concurrent("a server that cannot start says why", async () => {
  using taken = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  await using cli = commandLine();
  const { code, stderr } = await cli.run(["put", "k", "1"], { env: { LATCHD_PORT: String(taken.port) } });
  expect([code, stderr]).toEqual([69, expect.stringContaining(`${taken.port} is already in use`)]);
});

test.concurrent("under a launcher on Node, a kill -9 ends the command but not the server that it started", async () => {
  await using cli = commandLine();
  const launcher = `require("node:child_process").spawn(process.argv[1], process.argv.slice(2), {
    stdio: "inherit", env: { ...process.env, LATCHD_LAUNCHER_PID: process.pid } });`;
  const argv = [process.execPath, "--no-env-file", join(root, "src", "main.ts"), "run", "k", "--"];
  const child = Bun.spawn(["node", "-e", launcher, ...argv, "sh", "-c", "echo $$; exec sleep 60"], {
    cwd: cli.home,
    env: { ...cleanEnv, ...cli.env },
    stderr: "ignore",
  });
  const pid = Number(Buffer.from((await child.stdout.getReader().read()).value));
  expect(isAlive(pid)).toBe(true);
  child.kill("SIGKILL");
  await until(() => !isAlive(pid), "the command to end");
  expect(await cli.text(["health"])).toBe("ok\n");
});

test.concurrent("serve --ephemeral --detach returns ready, and prints what a shell needs", async () => {
  const cli = commandLine();
  const exported = await cli.text(["serve", "--ephemeral", "--detach"]);
  const env = Object.fromEntries(Array.from(exported.matchAll(/^export (\w+)=(\S+)$/gm), ([, ...pair]) => pair));
  await using _sidecar = commandLine({ dataDir: env.LATCHD_DATA_DIR });
  expect(Object.keys(env)).toEqual(["LATCHD_SERVER", "LATCHD_TCP", "LATCHD_DATA_DIR"]);
  expect((await fetch(`${env.LATCHD_SERVER}/ready`)).status).toBe(200);
  expect(readFileSync(join(env.LATCHD_DATA_DIR, "server.log"), "utf8")).toContain("is ready");
  expect(await cli.run(["health"], { env })).toEqual({ code: 0, stdout: "ok\n", stderr: "" });
  await cli.text(["stop"], { env });
  expect((await cli.run(["health"], { env })).code).toBe(1);
  await until(() => !existsSync(env.LATCHD_DATA_DIR));
  expect(existsSync(cli.dataDir)).toBe(false);
});

test.concurrent("a second --detach names the first, health can wait, and stop needs no HTTP", async () => {
  await using cli = commandLine();
  const waiting = cli.run(["health", "--wait", "40s"]);
  const { pid } = await cli.json(["--detach"]);
  expect((await waiting).code).toBe(0);
  expect(await cli.run(["serve", "--detach"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`pid ${pid}`),
  });
  await cli.text(["stop"]);
  await cli.text(["serve", "--detach", "--http-port", "0"]);
  expect(await cli.run(["put", "k", "1"])).toMatchObject({
    code: 69,
    stderr: expect.stringContaining("HTTP turned off"),
  });
  expect(await cli.text(["stop"])).toBe("stopped\n");
});
