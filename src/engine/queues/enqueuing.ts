import { sha256Hex } from "../../lib/digest.ts";
import { randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Content } from "../../store/blob-content.ts";
import type { Change } from "../../store/store.ts";
import { RequestLog, type RequestName } from "../leases/request-log.ts";
import type { QueueContext } from "./context.ts";
import type { QueueDirectory } from "./directory.ts";
import { QueuedMessage } from "./message.ts";
import {
  envelopes,
  type MessageRecord,
  messageIdOf,
  messageRecords,
  messageRequests,
  type QueueName,
  type StoredReceipt,
} from "./records.ts";

export interface NewMessage {
  readonly queue: QueueName;
  /** The verified principal. */
  readonly sender: string;
  readonly contentType: string;
  readonly attributes: Record<string, unknown> | undefined;
  readonly delayMs: number;
  /** Absent: it never expires. */
  readonly ttlMs: number | undefined;
  readonly visibilityMs: number;
  readonly maxAttempts: number;
}

export interface EnqueueReceipt {
  readonly id: number;
  readonly correlationId: string;
  readonly visibleAtMs: number;
}

/** Stores new messages. No consumer sees one before it is synced. */
export class Enqueuing {
  private readonly requests: RequestLog<StoredReceipt>;

  constructor(
    private readonly context: QueueContext,
    private readonly directory: QueueDirectory,
  ) {
    this.requests = new RequestLog(messageRequests, context);
  }

  enqueue(message: NewMessage, payload: Content & { sha256: string }, requestId?: string): Promise<EnqueueReceipt> {
    if (!requestId) return this.store(message, payload);
    const fingerprint = sha256Hex(JSON.stringify([message, payload.sha256]));
    const name = { principalId: message.sender, id: requestId, fingerprint };
    return this.requests.attempt(name, async (earlier) => earlier ?? this.store(message, payload, name));
  }

  private async store(given: NewMessage, { bytes, body, blob }: Content, name?: RequestName): Promise<EnqueueReceipt> {
    const { journal, fences, clock, random } = this.context;
    const { clockConverter } = this.directory;
    const { sender, contentType, attributes, delayMs, ttlMs, visibilityMs, maxAttempts } = given;
    await journal.admitData(body?.length ?? 0);
    this.directory.checkRoom();
    return this.directory.admit(given.queue).retainDuring(async (queue) => {
      // Message ids come from the fence counter, which never repeats or falls, even across a restart or a restore.
      const id = fences.next();
      if (id === 0) throw new LatchdError("unavailable", "the server cannot reach its store; retry shortly");
      const expiryMs = clock.nowMs() + (ttlMs ?? Number.POSITIVE_INFINITY);
      const message = new QueuedMessage(queue, id, clockConverter.nextVisibleAt(delayMs), expiryMs, delayMs === 0);
      const receipt = {
        id,
        correlationId: randomHex(random, 24),
        visibleAtMs: clockConverter.wallOf(message.visibleAtMs),
      };
      const record: MessageRecord = {
        term: fences.start,
        correlationId: receipt.correlationId,
        visibleAtMs: receipt.visibleAtMs,
        delayMs: delayMs || undefined,
        expiresAtMs: ttlMs && clock.wallMs() + ttlMs,
        visibilityMs,
        maxAttempts,
        attempts: 0,
        failures: 0,
        fence: 0,
      };
      const envelope = { enqueuedAtMs: clock.wallMs(), sender, contentType, attributes, bytes, blob };
      const changes: Change[] = [
        envelopes.put(queue.scope, messageIdOf(id), envelope, { body, blobs: blob ? [blob] : undefined }),
        messageRecords.put(queue.scope, message.key, record),
      ];
      if (name) changes.push(this.requests.record(name, receipt));
      await journal.commit(changes);
      queue.add(message);
      return receipt;
    });
  }
}
