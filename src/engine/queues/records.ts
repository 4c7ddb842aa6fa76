// What queues store, and how their rows are keyed. These shapes are part of the stored format: see store/registry.ts.

import { keyRecords } from "../../store/records.ts";
import { defineTable } from "../../store/registry.ts";
import type { Change } from "../../store/store.ts";
import type { StoredRequest } from "../leases/records.ts";

export interface QueueName {
  readonly namespace: string;
  readonly name: string;
}

/** What never changes about a message. The row carries the payload, so it is written once. */
export interface Envelope {
  readonly enqueuedAtMs: number;
  /** The verified principal that enqueued it. */
  readonly sender: string;
  readonly contentType: string;
  readonly attributes?: Record<string, unknown> | undefined;
  readonly bytes: number;
  /** Absent: the payload is the row's body. */
  readonly blob?: string | undefined;
}

export type DeadLetterReason = "max_attempts_exceeded" | "max_deliveries_exceeded";

/** The delivery state of a message. Its times are Unix times. */
export interface MessageRecord {
  /** The first fence of the leader that wrote the row. A leader skips its own rows when loading: they are in memory. */
  readonly term: number;
  readonly correlationId: string;
  /** For a dead letter, when it became one. */
  readonly visibleAtMs: number;
  readonly delayMs?: number | undefined;
  readonly expiresAtMs?: number | undefined;
  readonly visibilityMs: number;
  readonly maxAttempts: number;
  readonly attempts: number;
  readonly failures: number;
  readonly fence: number;
  /** It has been delivered with state. */
  readonly hasState?: boolean | undefined;
  /** The reason given with its last nack. */
  readonly reason?: string | undefined;
  /** The last delivery, if it expired or was rolled back, so that its consumer can be told which. */
  readonly lost?: { readonly leaseId: string; readonly to: "lapse" | "rollback" } | undefined;
  readonly death?: DeadLetterReason | undefined;
  readonly priority?: number | undefined;
  readonly group?: string | undefined;
  /** The sender, a space and its dedupe key. */
  readonly dedupe?: string | undefined;
  /** The parents that it was sent with. Those that it still waits for are in `dependencyRecords`. */
  readonly after?: readonly number[] | undefined;
  /** These three are of its latest delivery. */
  readonly worker?: string | undefined;
  readonly startedAtMs?: number | undefined;
  readonly progress?: string | undefined;
  /** These two came with its last nack. */
  readonly failureOutput?: string | undefined;
  readonly exitStatus?: number | undefined;
  /**
   * Set in a compact row: a small fresh message from a batch, whose payload is this row's body and which has no row
   * among `envelopes`. It gets one as soon as this row is replaced.
   */
  readonly envelope?: Envelope | undefined;
  /** In a compact row without a body, the payload. */
  readonly text?: string | undefined;
}

/** Who sent a job, and when. */
export interface JobOrigin {
  readonly enqueuedAtMs: number;
  readonly sender: string;
}

export interface Cancellation {
  /** Absent when the job was cancelled because of its parent. */
  readonly actor?: string | undefined;
  readonly reason?: string | undefined;
}

/** A message that a consumer holds. While this is stored, the message has no row among `messageRecords`. */
export interface DeliveryRecord {
  readonly queue: QueueName;
  readonly id: number;
  readonly message: MessageRecord;
  readonly principalId: string;
  readonly txnId: string;
  /** The consumer named the transaction, and did not leave it to be minted. */
  readonly isJoined: boolean;
  readonly stateLeaseId?: string | undefined;
  readonly visibilityMs: number;
  readonly etag: string;
  readonly origin?: JobOrigin | undefined;
  /** The consumer listens for a stop notice. */
  readonly listens?: boolean | undefined;
  readonly sessionId?: string | undefined;
  /** Its session renews it, and `visibilityMs` is the session's TTL. */
  readonly followsSession?: boolean | undefined;
  /** The job ends as cancelled, however this delivery ends. */
  readonly cancellation?: Cancellation | undefined;
}

/**
 * The deliveries of one batch, in one row that is never rewritten. Their messages keep their rows. A member is still
 * held if its message's row is where it was, with the same fence: every way out of a delivery moves or changes that.
 */
export interface DeliveryBatchRecord {
  readonly queue: QueueName;
  readonly principalId: string;
  readonly worker: string;
  readonly startedAtMs: number;
  /** Absent: each message's own. */
  readonly visibilityMs?: number | undefined;
  readonly etag: string;
  readonly listens?: boolean | undefined;
  /** The key of each message's row, the fence in that row, the lease id and the transaction id. */
  readonly members: readonly (readonly [string, number, string, string])[];
}

/** A message that is enqueued when its transaction commits. Its envelope is stored already. */
export interface StagedMessageRecord {
  readonly queue: QueueName;
  readonly id: number;
  readonly message: MessageRecord;
  readonly principalId: string;
  readonly txnId: string;
  readonly isSendOnly?: boolean | undefined;
}

/** A member that is absent sets no limit, or leaves the default. */
export interface QueuePolicy {
  readonly isPaused?: boolean | undefined;
  readonly concurrency?: number | undefined;
  readonly groupConcurrency?: number | undefined;
  readonly rate?: { readonly limit: number; readonly perMs: number } | undefined;
  readonly backoff?: { readonly initialMs: number; readonly maxMs: number } | undefined;
  readonly maxAttempts?: number | undefined;
  readonly visibilityMs?: number | undefined;
  /** How long, and how many, finished jobs are remembered. */
  readonly keepMs?: number | undefined;
  readonly keepJobs?: number | undefined;
}

/** What is remembered of a job that is done or cancelled. */
export interface FinishedJob {
  readonly enqueuedAtMs?: number | undefined;
  readonly sender?: string | undefined;
  readonly attempts: number;
  readonly failures: number;
  readonly maxAttempts: number;
  readonly priority?: number | undefined;
  readonly group?: string | undefined;
  readonly reason?: string | undefined;
  readonly worker?: string | undefined;
  readonly startedAtMs?: number | undefined;
  readonly progress?: string | undefined;
  readonly failureOutput?: string | undefined;
  readonly exitStatus?: number | undefined;
  readonly id: number;
  readonly state: "done" | "cancelled";
  readonly finishedAtMs: number;
  readonly result?: string | undefined;
  readonly cancellation?: Cancellation | undefined;
}

/** Which jobs finished in one commit. The row's key starts with the id that `offsets` count from. */
export interface FinishedPack {
  readonly atMs: number;
  readonly offsets: readonly number[];
}

/** A `FinishedPack` in a queue's history. */
export interface HistoryEntry {
  readonly atMs: number;
  readonly offsets: readonly number[];
  /** The job, if it is the only one. It then has no row among `finishedJobs`, unless it is abridged. */
  readonly job?: FinishedJob | undefined;
  /** `job` lacks its long result or output, which a listing does not show. */
  readonly isAbridged?: boolean | undefined;
}

/** What an enqueue answered, kept for a retry with the same `request_id`. */
export interface StoredReceipt {
  readonly id: number;
  readonly correlationId: string;
  readonly visibleAtMs: number;
  readonly visibilityMs?: number | undefined;
  readonly maxAttempts?: number | undefined;
  /** For a batch, each message's id less `id`. The other members describe its first message. */
  readonly offsets?: readonly number[] | undefined;
  /** The positions of the messages whose dedupe key a waiting job had. */
  readonly duplicates?: readonly number[] | undefined;
}

/** For a table whose scopes start with a namespace and a slash. */
const ofQueue = {
  scope: "namespace",
  owner: ({ scope }: { scope: string }) => queueNameOf(scope).namespace,
  cleanUp: "feature",
} as const;

/** By queue and message id. */
export const envelopes = defineTable<Envelope>({ name: "envelopes", version: 1, ...ofQueue });
/** By queue, then section and message id. */
export const messageRecords = defineTable<MessageRecord>({ name: "messages", version: 2, ...ofQueue });
/** By child, then the id of a parent that it still waits for. */
export const dependencyRecords = defineTable<true>({ name: "job_dependencies", version: 2, ...ofQueue });
/** By queue. Deliveries that count towards its rate. */
export const startRecords = defineTable<{ readonly atMs: number; readonly count: number }>({
  name: "job_starts",
  version: 2,
  ...ofQueue,
});
/** By queue, then bucket of ids. The index of `finishedJobs`, which has the same keys. */
export const finishedPacks = defineTable<HistoryEntry>({ name: "finished_packs", version: 2, ...ofQueue });
export const finishedJobs = defineTable<readonly FinishedJob[]>({ name: "finished_jobs", version: 2, ...ofQueue });
/** By namespace, then bucket of ids. */
export const successRecords = defineTable<FinishedPack>({ name: "job_successes", version: 2, ...ofQueue });
/** By namespace and queue name. */
export const policyRecords = defineTable<QueuePolicy>({ name: "queue_policies", version: 2, ...ofQueue });
/** By message id. */
export const stagedMessageRecords = defineTable<StagedMessageRecord>({
  name: "staged_messages",
  version: 2,
  scope: "principal",
  owner: ({ value }) => value.principalId,
  cleanUp: "feature",
});
/** By their etag. */
export const deliveryBatchRecords = defineTable<DeliveryBatchRecord>({
  name: "delivery_batches",
  version: 2,
  scope: "principal",
  owner: ({ value }) => value.principalId,
  cleanUp: "feature",
});
/** By lease id. */
export const deliveryRecords = defineTable<DeliveryRecord>({
  name: "deliveries",
  version: 2,
  scope: "principal",
  owner: ({ value }) => value.principalId,
  cleanUp: "feature",
});
/** By principal and request id. */
export const messageRequests = defineTable<StoredRequest<StoredReceipt>>({
  name: "message_requests",
  version: 2,
  scope: "principal",
  owner: "row scope",
});

/**
 * A queue's rows sort in these sections. Fresh messages, which were never delayed, blocked, returned or given a raised
 * priority, come in order of sending, so a long queue can be served as soon as the first of them are loaded.
 */
export const sections = { scheduled: "1:", fresh: "2:", dead: "3:" } as const;
/** Sorts after every key of a queue. */
export const lastKey = "9";

export function scopeOf({ namespace, name }: QueueName): string {
  return `${namespace}/${name}`;
}

export function dependencyScopeOf(queue: QueueName, childId: number): string {
  return `${scopeOf(queue)}/${messageIdOf(childId)}`;
}

export function queueNameOf(scope: string): QueueName {
  const [namespace, name] = scope.split("/") as [string, string];
  return { namespace, name };
}

let lastHigh = { value: -1, text: "" };

export function messageIdOf(id: number): string {
  // In two halves, since formatting a number beyond 32 bits takes a much slower path.
  const high = Math.floor(id / 2 ** 28);
  if (high !== lastHigh.value) lastHigh = { value: high, text: high.toString(16).padStart(9, "0") };
  return lastHigh.text + (id - high * 2 ** 28).toString(16).padStart(7, "0");
}

/** The id in a key of `messageRecords`. */
export function idOfKey(key: string): number {
  return Number.parseInt(key.slice(-16), 16);
}

export function isMessageId(text: string): boolean {
  return /^[0-9a-f]{16}$/.test(text);
}

export function stateKeyOf({ name }: QueueName, id: number): string {
  return `q/${name}/state/${messageIdOf(id)}`;
}

export function isStateKey(key: string): boolean {
  return /^q\/[^/]+\/state\/[^/]+$/.test(key);
}

/** Removes what a message has beside its record. */
export function removeContents(queue: QueueName, id: number, hasState: boolean | undefined): Change[] {
  const changes = [envelopes.remove(scopeOf(queue), messageIdOf(id))];
  if (hasState) changes.push(keyRecords.remove(queue.namespace, stateKeyOf(queue, id)));
  return changes;
}
