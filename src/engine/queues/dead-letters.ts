import { assert } from "../../lib/assert.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type Change, logEvent } from "../../store/store.ts";
import type { TableRow } from "../../store/table.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { type QueuedMessage, slices } from "./message.ts";
import type { Queue } from "./queue.ts";
import {
  idOfKey,
  isMessageId,
  type MessageRecord,
  messageRecords,
  type QueueName,
  removeContents,
  scopeOf,
  sections,
} from "./records.ts";
import { readContents, type StoredMessage } from "./stored-message.ts";

type DeadLetterRow = TableRow<MessageRecord>;

function jobOf({ jobs }: Queue, { key }: DeadLetterRow): QueuedMessage {
  const message = jobs.get(idOfKey(key));
  assert(message?.state === "dead", "a stored dead letter is one in memory too");
  return message;
}

function eventOf(
  type: "job.requeued" | "job.deleted",
  { namespace, name }: QueueName,
  count: number,
  actor: string,
  message_id: string | undefined,
): Change {
  return logEvent({ type, namespace, queue: name, actor, count, message_id });
}

/** Messages that failed or were delivered too often. */
export class DeadLetters {
  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
  ) {}

  /**
   * One page, in order of enqueuing. `afterId` is a message id, or "" for the start; `lastId` is set if more follow.
   */
  async list(
    queue: QueueName,
    afterId: string,
    limit: number,
  ): Promise<{ messages: StoredMessage[]; lastId?: number }> {
    const rows = await this.page(queue, afterId, limit + 1);
    const last = rows[limit] && rows[limit - 1];
    return { messages: await this.read(queue, rows.slice(0, limit)), lastId: last && idOfKey(last.key) };
  }

  async get(queue: QueueName, messageId: string): Promise<StoredMessage[]> {
    return this.read(queue, [await this.find(queue, messageId)]);
  }

  /** Requeues one dead letter, or all without `messageId`, with attempts reset and no TTL. Resolves to how many. */
  requeue(name: QueueName, actor: string, messageId?: string): Promise<number> {
    const { journal, fences } = this.context;
    const { clockConverter } = this.directory;
    return this.takeOut(name, messageId, async (queue, rows) => {
      this.directory.checkRoom();
      const moved = rows.map((row) => ({ ...row, message: jobOf(queue, row), atMs: clockConverter.nextVisibleAt(0) }));
      const changes: Change[] = moved.flatMap(({ key, value, message, atMs }) => {
        const { correlationId, visibilityMs, maxAttempts, fence, hasState, priority, group, dedupe } = value;
        const kept = { correlationId, visibilityMs, maxAttempts, fence, hasState, priority, group, dedupe };
        const reset = { term: fences.start, visibleAtMs: clockConverter.wallOf(atMs), attempts: 0, failures: 0 };
        return [
          messageRecords.remove(queue.scope, key),
          messageRecords.put(queue.scope, message.scheduledKey, { ...kept, ...reset }),
        ];
      });
      await journal.commit([...changes, eventOf("job.requeued", queue, rows.length, actor, messageId)]);
      for (const { message, atMs } of moved) {
        if (message.links) message.links.expiryMs = Number.POSITIVE_INFINITY;
        queue.add(message, atMs);
      }
    });
  }

  /** Deletes one dead letter, or all without `messageId`. Resolves to how many. Without an actor it logs no event. */
  delete(name: QueueName, actor?: string, messageId?: string): Promise<number> {
    return this.takeOut(name, messageId, async (queue, rows) => {
      const messages = rows.map((row) => jobOf(queue, row));
      const changes = rows.flatMap(({ key, value }) => [
        messageRecords.remove(queue.scope, key),
        ...removeContents(queue, idOfKey(key), value.hasState),
      ]);
      if (actor) changes.push(eventOf("job.deleted", queue, rows.length, actor, messageId));
      await this.context.journal.commit(changes);
      for (const message of messages) queue.end(message, "was deleted as a dead letter");
    });
  }

  /**
   * Passes the chosen rows to `move`, a slice at a time. It scans the ids once, so it ends even if requeued messages
   * become dead letters again.
   */
  private takeOut(
    name: QueueName,
    messageId: string | undefined,
    move: (queue: Queue, rows: DeadLetterRow[]) => Promise<void>,
  ): Promise<number> {
    return this.directory.open(name).retainDuring((queue) =>
      queue.mutex.runExclusive(async () => {
        await queue.backlog.load();
        const limit = slices.messagesPerSlice;
        let count = 0;
        let rows = messageId ? [await this.find(queue, messageId)] : await this.page(queue, "", limit);
        for (let last = rows.at(-1); last; last = rows.at(-1)) {
          // A read can see a new dead letter's row before its commit has reported back.
          const dead = rows.filter(({ key }) => queue.jobs.get(idOfKey(key))?.state === "dead");
          if (dead.length > 0) await move(queue, dead);
          count += dead.length;
          rows = rows.length < limit ? [] : await this.page(queue, last.key.slice(sections.dead.length), limit);
        }
        return count;
      }),
    );
  }

  private async page(queue: QueueName, afterId: string, limit: number): Promise<DeadLetterRow[]> {
    const scope = scopeOf(queue);
    await this.context.journal.flush();
    return messageRecords.page(this.context.store, { scope, after: { scope, key: sections.dead + afterId }, limit });
  }

  private async find(queue: QueueName, messageId: string): Promise<DeadLetterRow> {
    const { store, journal } = this.context;
    await journal.flush();
    const row = isMessageId(messageId) && (await messageRecords.get(store, scopeOf(queue), sections.dead + messageId));
    if (row) return row;
    const detail = `the queue ${quoted(queue.name)} has no dead letter ${quoted(messageId)}; queue_dead_list shows what it has`;
    throw new LatchdError("not_found", detail);
  }

  /** Reads the rows' payloads, leaving out messages that were deleted meanwhile. */
  private async read(queue: QueueName, rows: DeadLetterRow[]): Promise<StoredMessage[]> {
    const messages: StoredMessage[] = [];
    for (const { key, value } of rows) {
      const contents = await readContents(this.context, queue, idOfKey(key));
      if (contents) messages.push({ ...contents, record: value });
    }
    return messages;
  }
}
