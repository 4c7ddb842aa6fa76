import type { Content } from "../../store/blob-content.ts";
import type { Change } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import {
  type Cancellation,
  type Envelope,
  envelopes,
  type FinishedJob,
  type JobOrigin,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  type QueueName,
  scopeOf,
  sections,
} from "./records.ts";

/** A whole message, as the store has it. */
export interface StoredMessage {
  readonly id: number;
  readonly record: MessageRecord;
  readonly envelope: Envelope;
  readonly payload: Content;
  /** The envelope and the payload came from the record's own row. */
  readonly isCompact?: boolean;
}

export function putEnvelope(queue: QueueName, id: number, envelope: Envelope, { body, blob }: Content): Change {
  return envelopes.put(scopeOf(queue), messageIdOf(id), envelope, { body, blobs: blob ? [blob] : undefined });
}

/** Reads a message's envelope and payload. Resolves to nothing if the message is gone. */
export async function readContents(
  context: QueueContext,
  queue: QueueName,
  id: number,
): Promise<Omit<StoredMessage, "record"> | undefined> {
  const fresh = await readRows(context, queue, sections.fresh + messageIdOf(id), id);
  return fresh ?? readEnvelope(context, queue, id);
}

async function readEnvelope(
  { store }: QueueContext,
  queue: QueueName,
  id: number,
): Promise<Omit<StoredMessage, "record"> | undefined> {
  const row = await envelopes.get(store, scopeOf(queue), messageIdOf(id));
  return row && { id, envelope: row.value, payload: { bytes: row.value.bytes, blob: row.value.blob, body: row.body } };
}

/** Reads the message whose record has this key. It does not wait for write-behinds. */
export async function readRows(
  context: QueueContext,
  queue: QueueName,
  key: string,
  id: number,
  /** Reads the envelope's row at the same time, which is wasted on a compact message and saves a wait on any other. */
  isEager = false,
): Promise<StoredMessage | undefined> {
  const reading = messageRecords.get(context.store, scopeOf(queue), key);
  const [row, early] = isEager ? await Promise.all([reading, readEnvelope(context, queue, id)]) : [await reading];
  if (!row) return undefined;
  const { value: record, body } = row;
  const { envelope, text } = record;
  if (envelope) {
    const payload = { bytes: envelope.bytes, body: text === undefined ? body : Buffer.from(text) };
    return {
      id,
      record: Object.assign(record, { envelope: undefined, text: undefined }),
      envelope,
      payload,
      isCompact: true,
    };
  }
  const contents = early ?? (await readEnvelope(context, queue, id));
  return contents && { ...contents, record };
}

export async function findStoredMessage(
  context: QueueContext,
  queue: QueueName,
  key: string,
  id: number,
): Promise<StoredMessage | undefined> {
  // The write that requeued the message may still be pending (write-behind).
  await context.journal.flush();
  return readRows(context, queue, key, id, true);
}

export function lostMessage(queue: QueueName, id: number): Error {
  return new Error(`the store has lost message ${messageIdOf(id)} of ${scopeOf(queue)}`);
}

/** Reads a message that is in flight or held. Its rows must exist, since nothing else can move or remove them. */
export async function readStoredMessage(
  context: QueueContext,
  queue: QueueName,
  key: string,
  id: number,
): Promise<StoredMessage> {
  const stored = await findStoredMessage(context, queue, key, id);
  if (!stored) throw lostMessage(queue, id);
  return stored;
}

/** What to remember of a job: as cancelled if there is a `cancellation`, else as done. */
export function finishedJobOf(
  id: number,
  record: MessageRecord,
  origin: JobOrigin | undefined,
  finishedAtMs: number,
  cancellation?: Cancellation,
  result?: string,
): FinishedJob {
  return {
    id,
    state: cancellation ? "cancelled" : "done",
    enqueuedAtMs: origin?.enqueuedAtMs,
    sender: origin?.sender,
    startedAtMs: record.startedAtMs,
    finishedAtMs,
    attempts: record.attempts,
    failures: record.failures,
    maxAttempts: record.maxAttempts,
    priority: record.priority,
    group: record.group,
    worker: record.worker,
    progress: record.progress,
    reason: record.reason,
    failureOutput: record.failureOutput,
    exitStatus: record.exitStatus,
    cancellation,
    result,
  };
}
