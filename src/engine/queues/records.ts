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
}

/** A message that a consumer holds. Meanwhile it has no row among `messageRecords`. */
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
}

/** What an enqueue answered, kept for a retry with the same `request_id`. */
export interface StoredReceipt {
  readonly id: number;
  readonly correlationId: string;
  readonly visibleAtMs: number;
}

/** By queue and message id. */
export const envelopes = defineTable<Envelope>({
  name: "envelopes",
  version: 1,
  scope: "namespace",
  owner: ({ scope }) => queueNameOf(scope).namespace,
  cleanUp: "feature",
});
/** By queue, then section and message id. */
export const messageRecords = defineTable<MessageRecord>({
  name: "messages",
  version: 1,
  scope: "namespace",
  owner: ({ scope }) => queueNameOf(scope).namespace,
  cleanUp: "feature",
});
/** By lease id. */
export const deliveryRecords = defineTable<DeliveryRecord>({
  name: "deliveries",
  version: 1,
  scope: "principal",
  owner: ({ value }) => value.principalId,
  cleanUp: "feature",
});
/** By principal and request id. */
export const messageRequests = defineTable<StoredRequest<StoredReceipt>>({
  name: "message_requests",
  version: 1,
  scope: "principal",
  owner: "row scope",
});

/**
 * A queue's rows sort in these sections. Fresh messages, which were never delayed or delivered, then come in the
 * order of their delivery, so a long queue can be served as soon as the first of them are loaded.
 */
export const sections = { scheduled: "1:", fresh: "2:", dead: "3:" } as const;
export type Section = (typeof sections)[keyof typeof sections];
/** Sorts after every key of a queue. */
export const lastKey = "9";

export function scopeOf({ namespace, name }: QueueName): string {
  return `${namespace}/${name}`;
}

export function queueNameOf(scope: string): QueueName {
  const [namespace, name] = scope.split("/") as [string, string];
  return { namespace, name };
}

export function messageIdOf(id: number): string {
  return id.toString(16).padStart(16, "0");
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
