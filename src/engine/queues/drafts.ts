import { isUtf8 } from "node:buffer";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Content } from "../../store/blob-content.ts";
import type { Change } from "../../store/store.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
import type { Queue } from "./queue.ts";
import {
  dependencyRecords,
  dependencyScopeOf,
  type Envelope,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  type QueueName,
} from "./records.ts";
import { putEnvelope } from "./stored-message.ts";

/** What a message gets when neither its sender nor its queue's policy says. */
export const messageDefaults = { visibilityMs: 30_000, maxAttempts: 5 } as const;

/** A payload up to this size, sent in a batch, shares one row with its message's record. */
const compactBytes = 4096;
/** Up to this size it is kept as text in the record, which reaches the database much faster than a buffer. */
const inlineTextBytes = 256;

export interface MessageOptions {
  readonly contentType: string;
  readonly attributes?: Record<string, unknown> | undefined;
  readonly delayMs: number;
  /** Absent: it never expires. */
  readonly ttlMs?: number | undefined;
  readonly visibilityMs?: number | undefined;
  readonly maxAttempts?: number | undefined;
  /** Unix time. With a delay too, the later of the two holds. */
  readonly runAtMs?: number | undefined;
  readonly priority?: number | undefined;
  readonly group?: string | undefined;
  readonly dedupeKey?: string | undefined;
  readonly replace?: boolean | undefined;
  readonly after?: readonly number[] | undefined;
}

export interface NewMessage {
  readonly options: MessageOptions;
  /** With a `requestId`, it needs a `body` or a `sha256`. */
  readonly payload: Content & { readonly sha256?: string };
}

/** A message that one request creates or replaces. */
export interface Draft {
  readonly message: QueuedMessage;
  record: MessageRecord;
  envelope: Envelope;
  payload: Content;
  /** For a message that already waits: its place before it was replaced. */
  readonly replaced?: { readonly key: string; readonly visibleAtMs: number };
}

/** Turns what a sender gave into a job in memory, and into its rows. It is synchronous, and commits nothing. */
export class Drafting {
  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
  ) {}

  /** Makes a new job, which is known by its id but does not wait in its queue yet. */
  create(
    queue: Queue,
    given: NewMessage,
    sender: string,
    correlationId: string,
    parents: Map<number, QueuedMessage | undefined> | undefined,
    isStaged: boolean,
  ): Draft {
    const { fences, clock } = this.context;
    const { clockConverter, dependencies } = this.directory;
    const { ttlMs, visibilityMs, maxAttempts, priority = 0, group, dedupeKey, after } = given.options;
    const awaited = after?.filter((id) => {
      const state = parents?.get(id)?.state ?? "done";
      if (state === "cancelled") throw unknownParent(queue, id);
      return state !== "done";
    });
    // Message ids come from the fence counter, which never repeats or falls, even across a restart or a restore.
    const id = fences.next();
    if (id === 0) throw new LatchdError("unavailable", "the server cannot reach its store; retry shortly");
    const delayMs = this.delayOf(given.options);
    const visibleAtMs = clockConverter.nextVisibleAt(delayMs);
    const envelope = this.envelopeOf(given, sender);
    const record: MessageRecord = {
      term: fences.start,
      correlationId,
      visibleAtMs: clockConverter.wallOf(visibleAtMs),
      delayMs: delayMs || undefined,
      expiresAtMs: ttlMs && envelope.enqueuedAtMs + ttlMs,
      visibilityMs: visibilityMs ?? queue.policy?.visibilityMs ?? messageDefaults.visibilityMs,
      maxAttempts: maxAttempts ?? queue.policy?.maxAttempts ?? messageDefaults.maxAttempts,
      attempts: 0,
      failures: 0,
      fence: 0,
      priority: priority || undefined,
      group,
      dedupe: dedupeKey && dedupeNameOf(sender, dedupeKey),
      after,
    };
    const isFresh = delayMs === 0 && priority <= 0 && !after && !isStaged;
    const expiryMs = ttlMs ? clock.nowMs() + ttlMs : Number.POSITIVE_INFINITY;
    const message = new QueuedMessage(queue, id, visibleAtMs, expiryMs, isFresh, record, awaited);
    queue.register(message);
    dependencies.link(message);
    return { message, record, envelope, payload: given.payload };
  }

  /** Gives an earlier message the payload and the delay of a later one. */
  replace(draft: Draft, given: NewMessage, sender: string): void {
    const { clock, fences } = this.context;
    const delayMs = this.delayOf(given.options);
    const visibleAtMs = clock.wallMs() + delayMs;
    draft.record = { ...draft.record, term: fences.start, visibleAtMs, delayMs: delayMs || undefined, lost: undefined };
    draft.envelope = { ...this.envelopeOf(given, sender), enqueuedAtMs: draft.envelope.enqueuedAtMs };
    draft.payload = given.payload;
    if (draft.replaced) return;
    draft.message.isFresh = false;
    draft.message.visibleAtMs = this.directory.clockConverter.nextVisibleAt(delayMs);
  }

  /** Adds the rows that store the draft to `changes`. */
  write(draft: Draft, changes: Change[], isBatch: boolean, isStaged: boolean): void {
    const { message, record, envelope, payload, replaced } = draft;
    const { queue, id } = message;
    if (replaced) {
      this.directory.recent.take(id);
      changes.push(putEnvelope(queue, id, envelope, payload), messageRecords.remove(queue.scope, replaced.key));
      changes.push(messageRecords.put(queue.scope, message.scheduledKey, record));
      return;
    }
    const { bytes, body, blob } = payload;
    const isSmall = message.isFresh && bytes <= compactBytes && !blob && !envelope.attributes;
    // If the commit fails, ending the message takes it out again.
    if (isSmall) this.directory.recent.add({ id, record, envelope, payload: { bytes, body }, isCompact: isBatch });
    if (isSmall && isBatch) {
      const isText = bytes <= inlineTextBytes && body !== undefined && isUtf8(body);
      const text = isText ? Buffer.from(body).toString() : undefined;
      changes.push(
        messageRecords.put(queue.scope, message.key, { ...record, envelope, text }, isText ? undefined : { body }),
      );
      return;
    }
    changes.push(putEnvelope(queue, id, envelope, payload));
    if (!isStaged) changes.push(messageRecords.put(queue.scope, message.key, record));
    for (const parent of message.links?.parents ?? [])
      changes.push(dependencyRecords.put(dependencyScopeOf(queue, id), messageIdOf(parent), true));
  }

  private delayOf({ delayMs, runAtMs }: MessageOptions): number {
    return runAtMs === undefined ? delayMs : Math.max(delayMs, runAtMs - this.context.clock.wallMs());
  }

  private envelopeOf({ options, payload }: NewMessage, sender: string): Envelope {
    const { contentType, attributes } = options;
    const { bytes, blob } = payload;
    return { enqueuedAtMs: this.context.clock.wallMs(), sender, contentType, attributes, bytes, blob };
  }
}

export function dedupeNameOf(sender: string, key: string): string {
  return `${sender} ${key}`;
}

export function unknownParent({ namespace }: QueueName, id: number): LatchdError {
  return new LatchdError(
    "not_found",
    `after: the namespace ${quoted(namespace)} has no job ${messageIdOf(id)} that may still succeed, or did so within 24 hours`,
  );
}
