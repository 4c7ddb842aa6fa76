import type { Content } from "../../store/blob-content.ts";
import type { QueueContext } from "./context.ts";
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

/** Reads a message's envelope and payload. Resolves to nothing if the message is gone. */
export async function readContents(
  { store }: QueueContext,
  queue: QueueName,
  id: number,
): Promise<Omit<StoredMessage, "record"> | undefined> {
  const row = await envelopes.get(store, scopeOf(queue), messageIdOf(id));
  return row && { id, envelope: row.value, payload: { bytes: row.value.bytes, blob: row.value.blob, body: row.body } };
}

/** Reads a message that is in flight. Its rows must exist, since nothing else can move or remove them. */
export async function readStoredMessage(
  context: QueueContext,
  queue: QueueName,
  key: string,
  id: number,
): Promise<StoredMessage> {
  // The write that requeued the message may still be pending (write-behind).
  await context.journal.flush();
  const [row, contents] = await Promise.all([
    messageRecords.get(context.store, scopeOf(queue), key),
    readContents(context, queue, id),
  ]);
  if (!row || !contents) throw new Error(`the store has lost message ${messageIdOf(id)} of ${scopeOf(queue)}`);
  return { ...contents, record: row.value };
}
