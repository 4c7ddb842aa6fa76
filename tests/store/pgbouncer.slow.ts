import { afterAll, beforeAll, expect, setDefaultTimeout, test } from "bun:test";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SQL } from "bun";
import { env, leaderOf, startMember } from "../cluster/servers.ts";
import { startPostgres, unprivilegedUser } from "../support/postgres.ts";
import { freePort, runLatchd, temporaryDirectory, until } from "../support/server.ts";

setDefaultTimeout(60_000);
let postgres = null;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres.stop());

/** A real PgBouncer before a new database. */
async function startPgBouncer(settings) {
  const program = Bun.which("pgbouncer", { PATH: `${process.env.PATH}:/usr/sbin` });
  if (!program) throw new Error("this test needs PgBouncer; install it with your package manager");
  const directory = temporaryDirectory();
  chmodSync(directory, 0o755);
  const port = freePort();
  const directUrl = await postgres.createDatabase();
  const lines = [
    "[databases]",
    `* = host=127.0.0.1 port=${postgres.port}`,
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = scram-sha-256",
    "auth_file = users",
    ...settings,
  ];
  writeFileSync(join(directory, "pgbouncer.ini"), `${lines.join("\n")}\n`, { mode: 0o644 });
  writeFileSync(join(directory, "users"), `"latchd" "${postgres.password}"\n`, { mode: 0o644 });
  const child = spawn(program, ["pgbouncer.ini"], { ...unprivilegedUser(), cwd: directory });
  const exited = once(child, "exit");
  let output = "";
  child.stderr.on("data", (text) => {
    output += text;
  });
  await until(() => output.includes("process up") || child.exitCode !== null, "PgBouncer");
  if (child.exitCode !== null) throw new Error(`PgBouncer did not start: ${output}`);
  return {
    url: directUrl.replace(`:${postgres.port}/`, `:${port}/`),
    directUrl,
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await exited;
    },
  };
}

/** What other users find in each of the pool's sessions. Open transactions make the pool lend them all. */
async function sessionsOf(url, count) {
  const clients = Array.from({ length: count }, () => new SQL(url, { max: 1 }));
  const seen = [];
  for (const client of clients) {
    const [, rows] = await client.unsafe(
      `BEGIN; SELECT name, setting FROM pg_settings WHERE source = 'session' AND setting <> reset_val
       UNION ALL SELECT name, statement FROM pg_prepared_statements`,
    );
    seen.push([...rows]);
  }
  for (const client of clients) await client.unsafe("COMMIT");
  await Promise.all(clients.map((client) => client.close()));
  return seen;
}

test.each([
  [1, 0],
  [3, 0],
  [2, 1],
  [3, 1],
])("transaction mode with %d sessions, round robin %d, is refused and left as it was", async (size, roundRobin) => {
  await using pooler = await startPgBouncer([
    "pool_mode = transaction",
    `default_pool_size = ${size}`,
    `server_round_robin = ${roundRobin}`,
  ]);
  const before = await sessionsOf(pooler.url, size);
  await expectRefusal(pooler);
  expect(await sessionsOf(pooler.url, size)).toEqual(before);
});

test("statement mode is refused", async () => {
  await using pooler = await startPgBouncer(["pool_mode = statement"]);
  await expectRefusal(pooler);
});

async function expectRefusal({ url, directUrl }) {
  const flags = ["--data-dir", temporaryDirectory(), "--port", "auto", "--http-port", "auto"];
  const { code, stdout, stderr } = await runLatchd(["serve", "--store", url, ...flags], { env });
  expect(stderr).toContain("pool_mode = session");
  expect(stdout + stderr).not.toContain("ready");
  expect(code).not.toBe(0);
  expect(await postgres.query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'", directUrl)).toEqual([]);
}

test("session mode serves locks, documents and search, also after a restart", async () => {
  await using pooler = await startPgBouncer(["pool_mode = session"]);
  for (const key of ["a", "b"]) {
    const server = await leaderOf([await startMember(pooler.url)]);
    await server.call("lock_acquire", { key: `lock-${key}` });
    await server.call("state_put", { key, payload_text: JSON.stringify({ key }) });
    expect((await server.call("query", { query: `/key="${key}"` })).keys).toEqual([key]);
    await server.stop();
  }
});
