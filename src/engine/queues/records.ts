import { keyRecords } from "../../store/key-records.ts";
import type { Change } from "../../store/store.ts";
import { Table } from "../../store/table.ts";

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

/** How a message has fared. Its times are Unix times. */
export interface MessageRecord {
  /** The term that wrote the row. Loading passes over those of its own term, which memory has already. */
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
  /** The last delivery, if that was taken from its consumer, who may yet ask why. */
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

/** By queue and message id. */
export const envelopes = new Table<Envelope>("envelopes");
/** By queue, then section and message id. */
export const messageRecords = new Table<MessageRecord>("messages");
/** By lease id. */
export const deliveryRecords = new Table<DeliveryRecord>("deliveries");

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
