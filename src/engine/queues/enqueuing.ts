import { isUtf8 } from "node:buffer";
import { sha256Hex } from "../../lib/digest.ts";
import { randomHex } from "../../lib/random.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Content } from "../../store/blob-content.ts";
import type { Change } from "../../store/store.ts";
import { RequestLog, type RequestName } from "../leases/request-log.ts";
import { conflictError, type Transaction } from "../transactions/transactions.ts";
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
  messageRequests,
  type QueueName,
  type StoredReceipt,
} from "./records.ts";
import { StagedMessage, type StagedMessages } from "./staged-messages.ts";
import { putEnvelope, readStoredMessage } from "./stored-message.ts";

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

export interface EnqueueRequest {
  readonly queue: QueueName;
  /** The verified principal. */
  readonly sender: string;
  readonly messages: readonly NewMessage[];
  readonly requestId?: string | undefined;
  /** Only stages the messages in this transaction. They may have no `dedupeKey`. */
  readonly txnId?: string | undefined;
  /** The sender may not write in the namespace, as with another's inbox. */
  readonly isSendOnly?: boolean | undefined;
  /** Stored in the same commit. */
  readonly alongside?: readonly Change[] | undefined;
}

/** A message that one request creates or replaces. */
interface Draft {
  readonly message: QueuedMessage;
  record: MessageRecord;
  envelope: Envelope;
  payload: Content;
  /** For a message that already waits: its place before it was replaced. */
  readonly replaced?: { readonly key: string; readonly visibleAtMs: number };
}

function fingerprintOf({ queue, sender, messages, txnId }: EnqueueRequest): string {
  const [only] = messages;
  if (only && messages.length === 1) {
    // These members, in this order, are what stored fingerprints were made from.
    const { contentType, attributes, delayMs, ttlMs, visibilityMs, maxAttempts, ...rest } = only.options;
    const message = {
      ...{ queue, sender, contentType, attributes, delayMs, ttlMs },
      visibilityMs: visibilityMs ?? messageDefaults.visibilityMs,
      maxAttempts: maxAttempts ?? messageDefaults.maxAttempts,
      ...rest,
      txnId,
    };
    return sha256Hex(JSON.stringify([message, only.payload.sha256 ?? sha256Hex(only.payload.body ?? "")]));
  }
  const described = messages.map(({ options, payload }) => [options, payload.bytes, payload.blob && payload.sha256]);
  const bodies = messages.flatMap(({ payload }) => payload.body ?? []);
  return sha256Hex(Buffer.concat([Buffer.from(JSON.stringify([queue, sender, txnId, described])), ...bodies]));
}

/** Stores new messages. No consumer sees one before it is synced. */
export class Enqueuing {
  private readonly requests: RequestLog<StoredReceipt>;
  /** The requests under way that use a dedupe key, by queue and key. Those that share one run one at a time. */
  private readonly deduping = new Map<string, Promise<unknown>>();

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
    private readonly staged: StagedMessages,
  ) {
    this.requests = new RequestLog(messageRequests, context);
  }

  /** Stores one or more messages in one commit, all or none. */
  enqueueAll(request: EnqueueRequest): Promise<StoredReceipt> {
    if (!request.requestId) return this.admit(request);
    const name = { principalId: request.sender, id: request.requestId, fingerprint: fingerprintOf(request) };
    return this.requests.attempt(name, async (earlier) => earlier ?? this.admit(request, name));
  }

  private async admit(request: EnqueueRequest, name?: RequestName): Promise<StoredReceipt> {
    const { sender, messages, txnId } = request;
    await this.context.journal.admitData(messages.reduce((sum, { payload }) => sum + (payload.body?.length ?? 0), 0));
    this.directory.checkRoom(messages.length);
    return this.directory.admit(request.queue).retainDuring((queue) => {
      if (txnId)
        return this.staged.within(sender, txnId, messages.length, (within) => this.store(queue, request, name, within));
      const keys = messages.flatMap(({ options }) =>
        options.dedupeKey ? dedupeNameOf(sender, options.dedupeKey) : [],
      );
      if (keys.length === 0) return this.store(queue, request, name);
      return this.oneAtATime(queue, keys, () => this.store(queue, request, name));
    });
  }

  private async oneAtATime<Result>(queue: Queue, keys: string[], task: () => Promise<Result>): Promise<Result> {
    const names = keys.map((key) => `${queue.scope} ${key}`);
    const result = Promise.all([queue.backlog.load(), ...names.map((name) => this.deduping.get(name))]).then(task);
    const settled = result.catch(() => {});
    for (const name of names) this.deduping.set(name, settled);
    try {
      return await result;
    } finally {
      for (const name of names) if (this.deduping.get(name) === settled) this.deduping.delete(name);
    }
  }

  private async store(
    queue: Queue,
    request: EnqueueRequest,
    name?: RequestName,
    transaction?: Transaction,
  ): Promise<StoredReceipt> {
    const { journal, random } = this.context;
    const { sender, messages } = request;
    const drafts: Draft[] = [];
    let members: StagedMessage[] = [];
    let receipt: StoredReceipt;
    try {
      const hasParents = messages.some(({ options }) => options.after);
      const parents = hasParents ? await this.findParents(queue, messages) : undefined;
      const hasKeys = messages.some(({ options }) => options.dedupeKey);
      const byKey = hasKeys ? await this.findDuplicates(queue, request, drafts) : undefined;
      // No await from here to the commit: ids reach the store in order, and no parent ends unnoticed.
      const correlationId = randomHex(random, 24);
      const duplicates: number[] = [];
      const chosen = messages.map((given, index) => {
        const key = given.options.dedupeKey;
        const earlier = key === undefined ? undefined : byKey?.get(key);
        if (earlier) {
          duplicates.push(index);
          if (given.options.replace) this.replace(earlier, given, sender);
          return earlier;
        }
        const draft = this.draft(queue, given, sender, correlationId, parents, transaction !== undefined);
        drafts.push(draft);
        if (key !== undefined) byKey?.set(key, draft);
        return draft;
      });
      receipt = receiptOf(chosen, duplicates);
      const changes: Change[] = [...(request.alongside ?? [])];
      for (const draft of drafts) this.write(draft, changes, messages.length > 1, transaction !== undefined);
      if (transaction) members = drafts.map((draft) => this.stage(draft, request, transaction));
      for (const member of members) changes.push(member.store());
      if (name) changes.push(this.requests.record(name, receipt));
      await journal.commit(changes);
      if (transaction?.rolledBack) {
        const undoing = members.flatMap((member) => member.changes("rollback"));
        journal.writeBehind(name ? [...undoing, this.requests.forget(name)] : undoing);
        throw conflictError();
      }
    } catch (error) {
      for (const { message, replaced } of drafts) {
        if (replaced) queue.add(message, replaced.visibleAtMs);
        else queue.end(message, "could not be stored");
      }
      throw error;
    }
    for (const member of members) this.staged.add(member);
    if (transaction) return receipt;
    for (const { message, record, replaced } of drafts) {
      if (replaced) message.isFresh = false;
      const { clockConverter } = this.directory;
      queue.add(message, replaced ? clockConverter.nextVisibleAt(record.delayMs ?? 0) : message.visibleAtMs);
    }
    return receipt;
  }

  /** Each parent by id; `undefined` for one that has succeeded. Throws for an unknown one. */
  private async findParents(
    queue: Queue,
    messages: readonly NewMessage[],
  ): Promise<Map<number, QueuedMessage | undefined>> {
    const ids = new Set(messages.flatMap(({ options }) => options.after ?? []));
    const parents: Map<number, QueuedMessage | undefined> = await this.directory.findJobs(queue, ids);
    const checks = Array.from(ids, async (id) => {
      if (parents.has(id)) return;
      if (!(await this.directory.history.hasSucceeded(queue.namespace, id))) throw unknownParent(queue, id);
    });
    await Promise.all(checks);
    return parents;
  }

  /** The waiting messages that have the request's dedupe keys. Those to be replaced are held, and added to `drafts`. */
  private async findDuplicates(queue: Queue, request: EnqueueRequest, drafts: Draft[]): Promise<Map<string, Draft>> {
    const found = new Map<string, Draft>();
    const byKey = Map.groupBy(request.messages, ({ options }) => options.dedupeKey);
    const reads = Array.from(byKey, async ([key, same]) => {
      if (key === undefined) return;
      const name = dedupeNameOf(request.sender, key);
      for (let message = queue.deduped.get(name); message; message = queue.deduped.get(name)) {
        // It is being cancelled or purged, which may yet fail.
        if (!message.isQueued) {
          await queue.nextChange();
          continue;
        }
        const { key: rowKey, visibleAtMs } = message;
        const isReplaced = same.some(({ options }) => options.replace);
        queue.hold(message);
        try {
          const stored = await readStoredMessage(this.context, queue, rowKey, message.id);
          const draft = { ...stored, message, replaced: { key: rowKey, visibleAtMs } };
          found.set(key, draft);
          if (isReplaced) drafts.push(draft);
          else queue.add(message);
        } catch (error) {
          queue.add(message);
          throw error;
        }
        return;
      }
    });
    for (const read of await Promise.allSettled(reads)) if (read.status === "rejected") throw read.reason;
    return found;
  }

  private delayOf({ delayMs, runAtMs }: MessageOptions): number {
    return runAtMs === undefined ? delayMs : Math.max(delayMs, runAtMs - this.context.clock.wallMs());
  }

  private envelopeOf({ options, payload }: NewMessage, sender: string): Envelope {
    const { contentType, attributes } = options;
    const { bytes, blob } = payload;
    return { enqueuedAtMs: this.context.clock.wallMs(), sender, contentType, attributes, bytes, blob };
  }

  private draft(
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
  private replace(draft: Draft, given: NewMessage, sender: string): void {
    const { clock, fences } = this.context;
    const delayMs = this.delayOf(given.options);
    const visibleAtMs = clock.wallMs() + delayMs;
    draft.record = { ...draft.record, term: fences.start, visibleAtMs, delayMs: delayMs || undefined };
    draft.envelope = { ...this.envelopeOf(given, sender), enqueuedAtMs: draft.envelope.enqueuedAtMs };
    draft.payload = given.payload;
    if (draft.replaced) return;
    draft.message.isFresh = false;
    draft.message.visibleAtMs = this.directory.clockConverter.nextVisibleAt(delayMs);
  }

  private write(draft: Draft, changes: Change[], isBatch: boolean, isStaged: boolean): void {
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

  private stage({ message, record }: Draft, request: EnqueueRequest, transaction: Transaction): StagedMessage {
    const { queue, isSendOnly } = request;
    const { principalId, id: txnId } = transaction;
    const stored = { queue, id: message.id, message: record, principalId, txnId, isSendOnly };
    return new StagedMessage(this.staged, message, stored, transaction);
  }
}

function dedupeNameOf(sender: string, key: string): string {
  return `${sender} ${key}`;
}

function receiptOf(drafts: Draft[], duplicates: number[]): StoredReceipt {
  const { message, record } = drafts[0] as Draft;
  const { correlationId, visibleAtMs, visibilityMs, maxAttempts } = record;
  const offsets = drafts.length > 1 ? drafts.map((draft) => draft.message.id - message.id) : undefined;
  const repeated = duplicates.length > 0 ? duplicates : undefined;
  return { id: message.id, correlationId, visibleAtMs, visibilityMs, maxAttempts, offsets, duplicates: repeated };
}

function unknownParent({ namespace }: QueueName, id: number): LatchdError {
  return new LatchdError(
    "not_found",
    `after: the namespace ${quoted(namespace)} has no job ${messageIdOf(id)} that may still succeed, or did so within 24 hours`,
  );
}
