import { sha256Hex } from "../../lib/digest.ts";
import { randomHex } from "../../lib/random.ts";
import type { Change } from "../../store/store.ts";
import { RequestLog, type RequestName } from "../leases/request-log.ts";
import { conflictError, type Transaction } from "../transactions/transactions.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { type Draft, Drafting, dedupeNameOf, messageDefaults, type NewMessage, unknownParent } from "./drafts.ts";
import type { QueuedMessage } from "./message.ts";
import type { Queue } from "./queue.ts";
import { messageRequests, type QueueName, type StoredReceipt } from "./records.ts";
import { StagedMessage, type StagedMessages } from "./staged-messages.ts";
import { readStoredMessage } from "./stored-message.ts";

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

/** Stores new messages. No consumer is shown one before it is synced. */
export class Enqueuing {
  private readonly requests: RequestLog<StoredReceipt>;
  private readonly drafting: Drafting;
  /** The requests under way that use a dedupe key, by queue and key. Those that share one run one at a time. */
  private readonly deduping = new Map<string, Promise<unknown>>();

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
    private readonly staged: StagedMessages,
  ) {
    this.requests = new RequestLog(messageRequests, context);
    this.drafting = new Drafting(context, directory);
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
          if (given.options.replace) this.drafting.replace(earlier, given, sender);
          return earlier;
        }
        const draft = this.drafting.create(queue, given, sender, correlationId, parents, transaction !== undefined);
        drafts.push(draft);
        if (key !== undefined) byKey?.set(key, draft);
        return draft;
      });
      receipt = receiptOf(chosen, duplicates);
      const changes: Change[] = [...(request.alongside ?? [])];
      for (const draft of drafts) this.drafting.write(draft, changes, messages.length > 1, transaction !== undefined);
      if (transaction) members = drafts.map((draft) => this.stage(draft, request, transaction));
      for (const member of members) changes.push(member.store());
      if (name) changes.push(this.requests.record(name, receipt));
      const storing = journal.commit(changes);
      // From here the consumer's hand-over owns the message, whatever becomes of the commit.
      if (drafts.length === 1 && !hasKeys && this.directory.earlyStarts.offer((drafts[0] as Draft).message, storing))
        drafts.length = 0;
      await storing;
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
    const ended = ids.difference(parents);
    for await (const id of this.directory.history.withoutSuccess(queue.namespace, ended))
      throw unknownParent(queue, id);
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

  private stage({ message, record }: Draft, request: EnqueueRequest, transaction: Transaction): StagedMessage {
    const { queue, isSendOnly } = request;
    const { principalId, id: txnId } = transaction;
    const stored = { queue, id: message.id, message: record, principalId, txnId, isSendOnly };
    return new StagedMessage(this.staged, message, stored, transaction);
  }
}

function receiptOf(drafts: Draft[], duplicates: number[]): StoredReceipt {
  const { message, record } = drafts[0] as Draft;
  const { correlationId, visibleAtMs, visibilityMs, maxAttempts } = record;
  const offsets = drafts.length > 1 ? drafts.map((draft) => draft.message.id - message.id) : undefined;
  const repeated = duplicates.length > 0 ? duplicates : undefined;
  return { id: message.id, correlationId, visibleAtMs, visibilityMs, maxAttempts, offsets, duplicates: repeated };
}
