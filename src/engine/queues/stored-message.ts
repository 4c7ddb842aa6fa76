import type { Core } from "../core.ts";
import type { Content } from "../state/content.ts";
import {
  type Envelope,
  envelopes,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  type QueueName,
  scopeOf,
} from "./records.ts";

/** A whole message, as the store has it. */
export interface StoredMessage {
  readonly id: number;
  readonly record: MessageRecord;
  readonly envelope: Envelope;
  readonly payload: Content;
}

/** Nothing, if the message is gone. */
export async function readContents(
  { store }: Core,
  queue: QueueName,
  id: number,
): Promise<Omit<StoredMessage, "record"> | undefined> {
  const row = await envelopes.get(store, scopeOf(queue), messageIdOf(id));
  return row && { id, envelope: row.value, payload: { bytes: row.value.bytes, blob: row.value.blob, body: row.body } };
}

/** For a message that is in flight, which nothing else can move or remove. */
export async function readStoredMessage(core: Core, queue: QueueName, key: string, id: number): Promise<StoredMessage> {
  // Its return to the queue may still be owed to the store.
  await core.journal.flush();
  const [row, contents] = await Promise.all([
    messageRecords.get(core.store, scopeOf(queue), key),
    readContents(core, queue, id),
  ]);
  if (!row || !contents) throw new Error(`the store has lost message ${messageIdOf(id)} of ${scopeOf(queue)}`);
  return { ...contents, record: row.value };
}
