import { limits } from "../../config/limits.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { TableRow } from "../../store/table.ts";
import type { Core } from "../core.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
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

type Row = TableRow<MessageRecord>;

/** Messages that were given up on. They wait in the store, and memory only counts them. */
export class DeadLetters {
  constructor(
    private readonly core: Core,
    private readonly directory: QueueDirectory,
  ) {}

  /** In the order they were enqueued. `afterId` is a message id, or "" for the start; `lastId` is given if more follow. */
  async list(queue: QueueName, afterId: string, limit: number): Promise<{ letters: StoredMessage[]; lastId?: number }> {
    const rows = await this.page(queue, afterId, limit + 1);
    const last = rows[limit] && rows[limit - 1];
    return { letters: await this.read(queue, rows.slice(0, limit)), lastId: last && idOfKey(last.key) };
  }

  async get(queue: QueueName, messageId: string): Promise<StoredMessage[]> {
    return this.read(queue, [await this.find(queue, messageId)]);
  }

  /** Queues one again, or all without `messageId`, with no attempts counted and no TTL. Resolves to how many. */
  requeue(name: QueueName, messageId?: string): Promise<number> {
    const { journal, fences } = this.core;
    const { timeline } = this.directory;
    return this.takeOut(name, messageId, async (queue, rows) => {
      this.directory.checkRoom();
      const messages: QueuedMessage[] = [];
      const changes = rows.flatMap(({ key, value }) => {
        const message = new QueuedMessage(queue, idOfKey(key), timeline.place(0), Number.POSITIVE_INFINITY, false);
        const { correlationId, visibilityMs, maxAttempts, fence, hasState } = value;
        const kept = { correlationId, visibilityMs, maxAttempts, fence, hasState };
        const anew = {
          term: fences.start,
          visibleAtMs: timeline.wallOf(message.visibleAtMs),
          attempts: 0,
          failures: 0,
        };
        messages.push(message);
        return [
          messageRecords.remove(queue.scope, key),
          messageRecords.put(queue.scope, message.key, { ...kept, ...anew }),
        ];
      });
      await journal.commit(changes);
      for (const message of messages) queue.add(message);
    });
  }

  /** Deletes one, or all without `messageId`. Resolves to how many. */
  delete(name: QueueName, messageId?: string): Promise<number> {
    return this.takeOut(name, messageId, (queue, rows) =>
      this.core.journal.commit(
        rows.flatMap(({ key, value }) => [
          messageRecords.remove(queue.scope, key),
          ...removeContents(queue, idOfKey(key), value.hasState),
        ]),
      ),
    );
  }

  /** Hands the chosen rows to `move` a slice at a time. It goes through the ids once, so it ends even if they die again. */
  private takeOut(
    name: QueueName,
    messageId: string | undefined,
    move: (queue: Queue, rows: Row[]) => Promise<void>,
  ): Promise<number> {
    return this.directory.open(name).during((queue) =>
      queue.turns.runExclusive(async () => {
        await queue.backlog.load();
        const limit = limits.messagesPerSlice;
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

  private async page(queue: QueueName, afterId: string, limit: number): Promise<Row[]> {
    const scope = scopeOf(queue);
    await this.core.journal.flush();
    return messageRecords.page(this.core.store, { scope, after: { scope, key: sections.dead + afterId }, limit });
  }

  private async find(queue: QueueName, messageId: string): Promise<Row> {
    const { store, journal } = this.core;
    await journal.flush();
    const row = isMessageId(messageId) && (await messageRecords.get(store, scopeOf(queue), sections.dead + messageId));
    if (row) return row;
    const detail = `the queue ${quoted(queue.name)} has no dead letter ${quoted(messageId)}; queue_dead_list shows what it has`;
    throw new LatchdError("not_found", detail);
  }

  /** Leaves out any that were deleted since their rows were read. */
  private async read(queue: QueueName, rows: Row[]): Promise<StoredMessage[]> {
    const letters: StoredMessage[] = [];
    for (const { key, value } of rows) {
      const contents = await readContents(this.core, queue, idOfKey(key));
      if (contents) letters.push({ ...contents, record: value });
    }
    return letters;
  }
}
