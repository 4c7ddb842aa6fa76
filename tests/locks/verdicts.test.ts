import { describe, expect, test } from "bun:test";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openTestEngine } from "../support/engine.ts";

/** Two leases of one transaction, each with a staged write. The second has the shorter TTL. */
async function openTransaction() {
  const engine = await openTestEngine();
  const long = await engine.call("lock_acquire", { key: "long", ttl_seconds: 600 });
  const { txn_id } = long;
  const short = await engine.call("lock_acquire", { key: "short", ttl_seconds: 1, txn_id });
  for (const { key, lease_id } of [long, short])
    await engine.call("state_update", { key, lease_id, payload_text: "1" });
  return { engine, txn_id, long, short };
}

describe("a rollback is not reported before it is stored, since a restart would undo it", () => {
  const ways = {
    "a release finds that another member has expired": ({ engine, long }) => {
      engine.clock.freeze(1000);
      return ["lock_release", { lease_id: long.lease_id }];
    },
    "a plain write to the transaction fails": ({ txn_id }) => [
      "state_put",
      { key: "third", payload_text: "1", txn_id, if_version: 7 },
    ],
    "a write comes after the rollback": async ({ engine, txn_id }) => {
      const { key, lease_id } = await engine.call("lock_acquire", { key: "third", txn_id });
      engine.clock.freeze(1000);
      return ["state_update", { key, lease_id, payload_text: "1" }, () => engine.clock.advance(0)];
    },
    "an ack finds that another member has expired": async ({ engine, txn_id }) => {
      await engine.call("queue_enqueue", { queue: "jobs", payload_text: "1" });
      const { message_id, lease_id } = await engine.call("queue_dequeue", { queue: "jobs", txn_id });
      engine.clock.freeze(1000);
      return ["queue_ack", { queue: "jobs", message_id, lease_id }];
    },
  };

  test.each(Object.keys(ways))("when %s", async (way) => {
    const scene = await openTransaction();
    const { engine, short } = scene;
    const [name, input, justBefore] = await ways[way](scene);
    const { store } = engine;
    store.commit = () => Promise.reject(new LatchdError("unavailable", "away"));
    justBefore?.();
    expect(await engine.failure(name, input)).toMatchObject({ code: "unavailable" });

    await engine.close();
    delete store.commit;
    const restarted = await openTestEngine({ store });
    expect(await restarted.call("lock_release", { lease_id: short.lease_id })).toMatchObject({ committed: true });
  });

  test("and a commit in doubt stays in doubt", async () => {
    const { engine, txn_id } = await openTransaction();
    engine.store.commit = () => Promise.reject(new LatchdError("outcome_unknown", "no answer"));
    const failure = await engine.failure("state_put", { key: "third", payload_text: "1", txn_id });
    expect(failure).toMatchObject({ code: "outcome_unknown" });
  });
});
