import { limits } from "../../config/limits.ts";
import type { CommandReply } from "../../engine/sessions/connection-commands.ts";
import type { Clock } from "../../lib/clock.ts";
import { type LineReply, longestReplyBytes, writeReply } from "./reply-lines.ts";
import type { StreamWriter } from "./stream.ts";

export interface OutboxOptions {
  writer: StreamWriter;
  clock: Clock;
  /** How long the writer may take to accept what is waiting; 0 means no limit. */
  writeTimeoutMs: number;
  /** The write timeout has passed. */
  onTimeout(): void;
}

/** With this much output not yet accepted by the socket, the stream runs no more requests. */
const unsentReplyBytes = 64 * 1024;
const smallBytes = 256;
/** A buffer that has grown beyond this is replaced by a small one once it is empty. */
const keptBytes = 16 * 1024;

/** A stream's output buffer, which batches replies and pushed signals into as few writes as possible. */
export class Outbox {
  /** The last write was partial, and the writer has not reported room since. */
  isStalled = false;
  private bytes = Buffer.allocUnsafeSlow(smallBytes);
  /** Cached views of the buffer's start, by length. Creating a view costs as much as encoding a reply. */
  private views: Buffer[] = [];
  private start = 0;
  private end = 0;
  private sentBytes = 0;
  /** For each pushed signal that is not fully sent, the value of `sentBytes` at which it will be. */
  private readonly pushEnds: number[] = [];
  /** Pushes that must wait because a reply is half written; `undefined` between replies. */
  private deferredPushes: { lines: Buffer[]; bytes: number } | undefined = undefined;
  private cancelTimer: (() => void) | undefined = undefined;

  constructor(private readonly options: OutboxOptions) {}

  get size(): number {
    return this.end - this.start;
  }

  /** Sends if the buffer is full, and returns whether it now has room. */
  makeRoom(): boolean {
    if (this.size >= unsentReplyBytes && !this.isStalled) this.send();
    return this.size < unsentReplyBytes;
  }

  addReply(reply: LineReply): void {
    this.reserve(longestReplyBytes);
    this.end = writeReply(reply, this.bytes, this.end);
  }

  /** Adds a piece of a long reply. Pushed signals are deferred until its last piece. */
  addPiece(text: string, isLast: boolean): void {
    this.reserve(Buffer.byteLength(text));
    this.end += this.bytes.write(text, this.end);
    this.deferredPushes ??= { lines: [], bytes: 0 };
    if (!isLast) return;
    for (const line of this.deferredPushes.lines) this.append(line);
    this.deferredPushes = undefined;
  }

  /** Adds a signal's line. Returns false when the subscriber is too far behind. */
  addPush(line: Buffer): boolean {
    const { deferredPushes, pushEnds } = this;
    if (deferredPushes) {
      if (deferredPushes.bytes + line.length > limits.pendingSignals * limits.longLineBytes) return false;
      deferredPushes.bytes += line.length;
      deferredPushes.lines.push(line);
      return true;
    }
    if (pushEnds.length >= limits.pendingSignals) this.send();
    if (pushEnds.length >= limits.pendingSignals) return false;
    this.append(line);
    pushEnds.push(this.sentBytes + this.size);
    this.makeRoom();
    return true;
  }

  send(): void {
    const { size, pushEnds } = this;
    if (size === 0) return;
    const taken = Math.max(0, this.options.writer.write(this.unsent()));
    this.start += taken;
    this.sentBytes += taken;
    while (pushEnds.length > 0 && (pushEnds[0] as number) <= this.sentBytes) pushEnds.shift();
    this.isStalled = taken < size;
    if (this.isStalled) this.armWriteTimeout();
    else this.clear();
  }

  /** Drops whatever is unsent. */
  clear(): void {
    this.start = this.end = 0;
    if (this.bytes.length > keptBytes) this.moveTo(Buffer.allocUnsafeSlow(smallBytes));
    this.cancelTimer?.();
    this.cancelTimer = undefined;
  }

  /** Starts the write timeout for all the bytes that are waiting now. */
  private armWriteTimeout(): void {
    const { clock, writeTimeoutMs, onTimeout } = this.options;
    if (this.cancelTimer || writeTimeoutMs === 0) return;
    const dueBytes = this.sentBytes + this.size;
    this.cancelTimer = clock.after(writeTimeoutMs, () => {
      this.cancelTimer = undefined;
      if (this.sentBytes < dueBytes) onTimeout();
      else this.armWriteTimeout();
    });
  }

  private append(line: Buffer): void {
    this.reserve(line.length);
    this.bytes.set(line, this.end);
    this.end += line.length;
  }

  private reserve(count: number): void {
    if (this.end + count > this.bytes.length)
      this.moveTo(Buffer.allocUnsafeSlow(Math.max(smallBytes, 2 * this.size + count)));
  }

  private moveTo(bytes: Buffer<ArrayBuffer>): void {
    this.end = this.bytes.copy(bytes, 0, this.start, this.end);
    this.start = 0;
    this.bytes = bytes;
    this.views = [];
  }

  private unsent(): Buffer {
    const { bytes, views, start, end } = this;
    if (start > 0 || end > longestReplyBytes) return bytes.subarray(start, end);
    views[end] ??= bytes.subarray(0, end);
    return views[end];
  }
}

export interface ReplyQueueOptions {
  outbox: Outbox;
  /** A reply that waited for its commit is ready. */
  onReady(): void;
  /** A reply will never be sent. */
  onLost(reply: CommandReply): void;
}

/** Keeps replies in the order of their requests while some wait for a commit. */
export class ReplyQueue {
  private readonly slots: { reply: LineReply | undefined }[] = [];
  private isAbandoned = false;

  constructor(private readonly options: ReplyQueueOptions) {}

  get length(): number {
    return this.slots.length;
  }

  add(answer: LineReply | Promise<CommandReply>): void {
    if (answer instanceof Promise) this.reserveFor(answer);
    else if (this.slots.length === 0) this.options.outbox.addReply(answer);
    else this.slots.push({ reply: answer });
  }

  /** Moves the leading replies that are ready to the outbox. */
  release(): void {
    for (let first = this.slots[0]; first?.reply !== undefined; first = this.slots[0]) {
      this.options.outbox.addReply(first.reply);
      this.slots.shift();
    }
  }

  /** The stream has closed: reports every unsent reply, present or future, to `onLost`. */
  abandon(): void {
    this.isAbandoned = true;
    for (const { reply } of this.slots.splice(0)) if (typeof reply === "object") this.options.onLost(reply);
  }

  private reserveFor(answer: Promise<CommandReply>): void {
    const slot: { reply: LineReply | undefined } = { reply: undefined };
    this.slots.push(slot);
    void answer.then((reply) => {
      slot.reply = reply;
      if (this.isAbandoned) this.options.onLost(reply);
      else this.options.onReady();
    });
  }
}
