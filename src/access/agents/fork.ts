import type { EngineContext } from "../../engine/context.ts";
import { isStateKey } from "../../engine/queues/records.ts";
import { keyRecords } from "../../store/records.ts";

/** A row may carry 64 KiB, and a page of them is encoded without yielding to the event loop. */
const rowsPerCopy = 32;

/** Copies committed documents and attachments. Blobs never change, so the two namespaces share them. */
export async function copyDocuments({ store, journal }: EngineContext, from: string, to: string): Promise<void> {
  for (let after: { scope: string; key: string } | undefined; ; ) {
    const page = await keyRecords.page(store, { scope: from, after, limit: rowsPerCopy, bodies: true });
    const last = page.at(-1);
    if (!last) return;
    after = { scope: from, key: last.key };
    // A message's state means nothing without the message, and queues are not copied.
    const rows = page.filter(({ key, value }) => !(value.hidden && isStateKey(key)));
    await journal.commit(rows.map(({ key, value, body, blobs }) => keyRecords.put(to, key, value, { body, blobs })));
  }
}
