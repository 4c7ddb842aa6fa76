import { afterAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { commandLine } from "../support/cli.ts";
import { startPostgres } from "../support/postgres.ts";
import { startLatchd, temporaryDirectory, until } from "../support/server.ts";
import { leaderOf, ownerToken, startMember } from "./servers.ts";

const postgres = await startPostgres();
afterAll(() => postgres.stop());

/** Lines up eight runs, the last with a priority, and lets the holder finish straight after `interrupt`. */
async function orderAcross(server, cli, env, interrupt) {
  const file = join(temporaryDirectory(), "order");
  const { lease_id } = await server.call("lock_acquire", { key: "deploy", ttl_seconds: 600 });
  const runs = [];
  for (const number of [1, 2, 3, 4, 5, 6, 7, 8]) {
    const flags = number === 8 ? ["--priority", "1"] : [];
    runs.push(cli.spawn(["run", ...flags, "deploy", "--", "sh", "-c", `printf ${number} >> ${file}`], { env }));
    await until(async () => (await server.call("lock_status", { key: "deploy" })).waiter_count === number);
  }
  // A write, after which the waiters are stored too.
  await server.call("lock_keepalive", { lease_id });
  const next = await interrupt();
  await next.call("lock_release", { lease_id });
  for (const run of runs) expect(await run.finished).toMatchObject({ code: 0 });
  return readFileSync(file, "utf8");
}

test.each(["SIGTERM", "SIGKILL"])(
  "waiting runs keep their order across a restart by %s",
  async (signal) => {
    await using first = await startLatchd();
    await using stack = new AsyncDisposableStack();
    const restart = async () => {
      await first.stop(signal);
      const args = ["--http-port", new URL(first.http).port];
      return stack.use(await startLatchd({ dataDir: first.dataDir, args }));
    };
    expect(await orderAcross(first, commandLine(), { LATCHD_SERVER: first.http }, restart)).toBe("81234567");
  },
  90_000,
);

test("waiting runs keep their order, and a pause holds, across a failover", async () => {
  const url = await postgres.createDatabase();
  await using leader = await startMember(url);
  await using standby = await startMember(url);
  expect(await leaderOf([leader, standby])).toBe(leader);
  await standby.call("lock_pause", { key: "frozen", reason: "audit" }, { token: ownerToken });
  const failOver = async () => {
    await leader.stop("SIGKILL");
    return leaderOf([standby], leader.epoch);
  };
  const env = { LATCHD_SERVER: `${leader.http},${standby.http}` };
  expect(await orderAcross(standby, commandLine(), env, failOver)).toBe("81234567");
  expect(await standby.attempt("lock_acquire", { key: "frozen" })).toMatchObject({ paused: { reason: "audit" } });
}, 90_000);
