import { expect } from "bun:test";
import { startLink } from "../support/cut-link.ts";
import { connectLines, fenceOf } from "../support/line-client.ts";
import { faultsOf } from "./history.ts";
import { Load } from "./load.ts";
import { leaderOf, startMember, untilReady } from "./servers.ts";

/**
 * Runs `fault` on three servers under load, then checks the history. Two leases, one of them taken over TCP through
 * a standby, are held throughout while others try for their keys.
 */
export async function surviveOn(database, fault) {
  const url = await database.createDatabase();
  using link = await startLink(url);
  await using leader = await startMember(link.url);
  await using standby = await startMember(url);
  await using third = await startMember(url);
  const servers = [leader, standby, third];
  expect(await leaderOf(servers)).toBe(leader);

  const askedMs = performance.now();
  const lease = await third.call("lock_acquire", { key: "kept-over-rest", ttl_seconds: 300 });
  using connection = await connectLines(standby.port);
  const token = await connection.lock("kept-over-tcp", "5 300");
  const fromMs = performance.now();
  const load = new Load(servers);
  try {
    await load.progress();
    await fault({ leader, standby, third, servers, url, link, load });
    await load.progress();
  } finally {
    load.isOver = true;
  }
  await untilReady(third);
  const history = await load.finish(third);

  const untilMs = performance.now();
  history.holds.push({ key: "kept-over-rest", fence: lease.fencing_token, askedMs, fromMs, untilMs });
  history.holds.push({ key: "kept-over-tcp", fence: fenceOf(token), askedMs, fromMs, untilMs });
  expect(faultsOf(history)).toEqual([]);
  using reconnected = await connectLines(third.port);
  expect(await reconnected.ask("n", "kept-over-tcp", `${token} 9`)).toBe("ok 9");
  expect(await third.call("lock_release", { lease_id: lease.lease_id })).toMatchObject({ held: true });
}
