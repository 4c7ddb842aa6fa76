import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { TableRow } from "../../store/table.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage, slices } from "./message.ts";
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

/** Messages that failed or were delivered too often. They are kept in the store; memory has only their count. */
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
  requeue(name: QueueName, messageId?: string): Promise<number> {
    const { journal, fences } = this.context;
    const { clockConverter } = this.directory;
    return this.takeOut(name, messageId, async (queue, rows) => {
      this.directory.checkRoom();
      const messages: QueuedMessage[] = [];
      const changes = rows.flatMap(({ key, value }) => {
        const message = new QueuedMessage(
          queue,
          idOfKey(key),
          clockConverter.nextVisibleAt(0),
          Number.POSITIVE_INFINITY,
          false,
        );
        const { correlationId, visibilityMs, maxAttempts, fence, hasState } = value;
        const kept = { correlationId, visibilityMs, maxAttempts, fence, hasState };
        const reset = {
          term: fences.start,
          visibleAtMs: clockConverter.wallOf(message.visibleAtMs),
          attempts: 0,
          failures: 0,
        };
        messages.push(message);
        return [
          messageRecords.remove(queue.scope, key),
          messageRecords.put(queue.scope, message.key, { ...kept, ...reset }),
        ];
      });
      await journal.commit(changes);
      for (const message of messages) queue.add(message);
    });
  }

  /** Deletes one dead letter, or all without `messageId`. Resolves to how many. */
  delete(name: QueueName, messageId?: string): Promise<number> {
    return this.takeOut(name, messageId, (queue, rows) =>
      this.context.journal.commit(
        rows.flatMap(({ key, value }) => [
          messageRecords.remove(queue.scope, key),
          ...removeContents(queue, idOfKey(key), value.hasState),
        ]),
      ),
    );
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
          await move(queue, rows);
          queue.deadLetters -= rows.length;
          count += rows.length;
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
