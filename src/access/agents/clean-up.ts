import type { Engine } from "../../engine/engine.ts";
import { isStateKey } from "../../engine/queues/records.ts";
import { forgetEngineSettings } from "../../engine/search/engine-settings.ts";
import { keyRecords } from "../../store/records.ts";
import type { Agent } from "./agent.ts";

/** Rows may carry 64 KiB each, and a page is encoded without a pause. */
const rowsPerCopy = 32;

/** Frees what the agent holds, wherever that is, and anyone's leases in `namespace`. Its messages go back in line. */
export async function freeLeases(engine: Engine, { principalId }: Agent, namespace?: string): Promise<void> {
  await engine.releases.forceAll(principalId, namespace);
  await engine.queues.freeDeliveries(principalId);
}

export async function resetBelongings(engine: Engine, agent: Agent): Promise<void> {
  await freeLeases(engine, agent, agent.namespace);
  await engine.emptyNamespace(agent.namespace);
}

/** Leaves nothing that a later agent with the same id could find. */
export async function eraseBelongings(engine: Engine, agent: Agent): Promise<void> {
  const { principalId, namespace } = agent;
  await resetBelongings(engine, agent);
  engine.locks.history.forget(namespace);
  await engine.journal.commit([
    engine.leases.forgetRequests(principalId),
    engine.queues.enqueuing.forgetRequests(principalId),
    engine.transactions.forgetRollbacks(principalId),
    forgetEngineSettings(namespace),
  ]);
}

/** Copies committed documents and attachments. Blobs never change, so the two namespaces share them. */
export async function copyMemory({ store, journal }: Engine, from: string, to: string): Promise<void> {
  for (let after: { scope: string; key: string } | undefined; ; ) {
    const page = await keyRecords.page(store, { scope: from, after, limit: rowsPerCopy, bodies: true });
    const last = page.at(-1);
    if (!last) return;
    after = { scope: from, key: last.key };
    // A message's state means nothing without the message, and queues are not copied.
    const memory = page.filter(({ key, value }) => !(value.hidden && isStateKey(key)));
    await journal.commit(memory.map(({ key, value, body, blobs }) => keyRecords.put(to, key, value, { body, blobs })));
  }
}
