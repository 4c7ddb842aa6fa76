import { expect } from "bun:test";
import { ownerToken } from "../cluster/servers.ts";
import { until } from "../support/server.ts";

const keys = ["a", "b", "c", "d"];

/** Writes and takes locks as fast as it can, and kills the server in the middle of that. */
export async function killUnderLoad(server) {
  let rounds = 0;
  const work = async (key) => {
    for (; ; rounds++) {
      await server.call("state_put", { key, payload_text: "1" });
      const { lease_id } = await server.call("lock_acquire", { key: crypto.randomUUID(), ttl_seconds: 600 });
      await server.call("lock_release", { lease_id });
    }
  };
  const working = Promise.allSettled(keys.map(work));
  await until(() => rounds >= 30, "progress");
  await server.stop("SIGKILL");
  await working;
}

/** Checks that the log tells of every version and every holder in the store, and of no other. Returns the log. */
export async function expectLogOfStore(server) {
  const log = [];
  for (let page = {}; page.events?.length !== 0; log.push(...page.events))
    page = await server.attempt("event_list", { after: page.cursor }, { token: ownerToken });
  const ofType = (wanted) => log.filter(({ type }) => type === wanted);
  for (const key of keys) {
    const { version } = await server.call("get", { key });
    const logged = ofType("state.changed").filter((event) => event.key === key);
    expect(logged.map((event) => event.version)).toEqual(Array.from({ length: version }, (_, at) => at + 1));
  }
  const fences = (events) => new Set(events.map(({ fencing_token }) => fencing_token));
  const { locks } = await server.call("lock_status", {});
  expect(fences(ofType("lock.released")).size).toBeGreaterThanOrEqual(30);
  expect(fences(ofType("lock.granted")).difference(fences(ofType("lock.released")))).toEqual(
    fences(locks.flatMap(({ holders }) => holders ?? [])),
  );
  return log;
}
