import { expect, test } from "bun:test";
import { Client } from "../../src/client/client.ts";
import { leaderOf, ownerToken, startMember, untilReady } from "../cluster/servers.ts";
import { startPostgres } from "../support/postgres.ts";
import { until } from "../support/server.ts";
import { expectLogOfStore, killUnderLoad } from "./kills.ts";
import { openStream } from "./support.ts";

test("on PostgreSQL a follower rides out a failover with no gap and no repeat", async () => {
  const postgres = await startPostgres();
  try {
    await using leader = await startMember(postgres.url);
    await leaderOf([leader]);
    await using standby = await startMember(postgres.url);
    await untilReady(standby);
    const connect = (...servers) =>
      new Client({ server: servers.map(({ http }) => http), token: ownerToken, retryMs: 30_000 });
    const writer = connect(standby);
    const stream = await openStream(standby, "?types=state.changed");
    const versions = [];
    const following = (async () => {
      for await (const { key, version } of connect(leader, standby).events({ types: ["state.changed"], after: 0 })) {
        if (key === "end") return;
        versions.push(version);
      }
    })();
    // A write whose outcome is unknown may have happened or not; the log must agree with the store either way.
    const write = () => writer.call("state_put", { key: "k", payload_text: "1" }).catch(() => {});
    for (let n = 0; n < 20; n++) await write();
    await until(() => stream.keys().length === 20);
    await Promise.all([write(), leader.stop("SIGKILL")]);
    await leaderOf([standby]);
    for (let n = 0; n < 20; n++) await write();
    await writer.call("state_put", { key: "end", payload_text: "1" });
    await following;
    const { version } = await writer.call("describe", { key: "k" });
    expect(version).toBeGreaterThanOrEqual(40);
    expect(versions).toEqual(Array.from({ length: version }, (_, n) => n + 1));
  } finally {
    await postgres.stop();
  }
}, 90_000);

test("when the leader is killed, changes and events still match, and the log has the change of leader", async () => {
  const postgres = await startPostgres();
  try {
    await using leader = await leaderOf([await startMember(postgres.url)]);
    await using standby = await startMember(postgres.url);
    await untilReady(standby);
    await killUnderLoad(leader);
    const { epoch } = await leaderOf([standby], leader.epoch);
    const log = await expectLogOfStore(standby);
    expect(log.filter(({ type }) => type.startsWith("server."))).toMatchObject([
      { type: "server.leader_changed", epoch: leader.epoch },
      { type: "server.leader_changed", epoch },
    ]);
  } finally {
    await postgres.stop();
  }
}, 90_000);
