import { limits } from "../../config/limits.ts";
import type { PendingReply } from "../../engine/sessions/connection-commands.ts";
import type { PublishedSignal } from "../../engine/signals/subscriber-group.ts";
import type { CloseCause, Connection, Transport } from "../connection/connection.ts";
import type { Connections } from "../connection/connections.ts";
import { statsPieces, type TextPieces } from "../connection/stats.ts";
import type { ScheduledStream } from "../connection/stream-scheduler.ts";
import type { TransportContext } from "../context.ts";
import type { ListenerPolicy } from "../listener.ts";
import { Outbox, ReplyQueue } from "./outbox.ts";
import { type LineReply, pushLine } from "./reply-lines.ts";
import type { LineRequest } from "./request-parser.ts";
import { RequestReader } from "./request-parser.ts";
import type { StreamHandler, StreamWriter } from "./stream.ts";

const requestsPerTick = 500;
/** With this much input not yet run, the stream stops reading from its socket. */
const readAheadBytes = 128 * 1024;
/** With this many replies waiting for their commits, the stream runs no more requests. */
const uncommittedReplies = 1024;

/** Speaks the line protocol to one caller. */
export function openLineStream(
  context: TransportContext,
  listener: ListenerPolicy,
  writer: StreamWriter,
): StreamHandler {
  return new LineStream(context.connections, listener, writer);
}

class LineStream implements StreamHandler, Transport, ScheduledStream {
  readonly protocol = "tcp";
  isListed = false;
  /** While `ending`, the stream runs no more requests and only sends the replies that are outstanding. */
  private state: "open" | "ending" | "closed" = "open";
  private readonly connection: Connection;
  private readonly reader = new RequestReader();
  private readonly outbox: Outbox;
  private readonly replies: ReplyQueue;
  private stats: TextPieces | undefined = undefined;
  private needsCredential: boolean;
  private hasCredential = false;
  private hasStableRef = false;
  private hasInputEnded = false;
  private isPaused = false;
  /**
   * When the stream began to wait for the caller's next line; infinite while it is busy. The read timeout counts from
   * here.
   */
  private waitingSinceMs: number;
  private cancelTimer: () => void = () => {};

  constructor(
    private readonly connections: Connections,
    listener: ListenerPolicy,
    private readonly writer: StreamWriter,
  ) {
    const { access, clock, settings } = connections.services;
    this.needsCredential = listener.anonymous === "guest";
    this.connection = connections.open(this, access.anonymous(listener.anonymous));
    const writeTimeoutMs = settings.writeTimeoutSeconds * 1000;
    this.outbox = new Outbox({ writer, clock, writeTimeoutMs, onTimeout: () => this.closedByServer() });
    this.replies = new ReplyQueue({
      outbox: this.outbox,
      onReady: () => connections.scheduler.soon(this),
      onLost: (reply) => this.connection.discardReply(reply),
    });
    this.waitingSinceMs = clock.nowMs();
    this.armReadTimeout();
  }

  get mayDeferSend(): boolean {
    return this.writer.isSocket === true && this.state === "open" && this.outbox.size > 0;
  }

  data(bytes: Uint8Array): void {
    if (this.state !== "open") return;
    this.reader.add(bytes);
    this.connections.scheduler.now(this, true);
    if (this.reader.unreadBytes > readAheadBytes) this.applyBackpressure();
  }

  drain(): void {
    if (!this.outbox.isStalled) return;
    this.outbox.isStalled = false;
    this.connections.scheduler.now(this);
  }

  end(): void {
    this.hasInputEnded = true;
    this.connections.scheduler.now(this);
  }

  close(): void {
    this.stop("left");
  }

  sever(): void {
    this.stop("severed");
  }

  unblocked(answer: PendingReply): void {
    this.replies.add(answer);
    this.connections.scheduler.soon(this);
  }

  push(signal: PublishedSignal): boolean {
    this.connections.scheduler.soon(this);
    return this.outbox.addPush(pushLine(signal));
  }

  closedByServer(): void {
    if (this.state === "closed") return;
    this.replies.release();
    this.outbox.send();
    const { isStalled } = this.outbox;
    this.stop("severed");
    // A caller that does not read would never see an orderly close, so reset the socket.
    if (isStalled) this.writer.terminate();
    else this.writer.end();
  }

  work(): void {
    if (this.replies.length > 0) this.replies.release();
    const { lineCount } = this.reader;
    if (!this.runRequests()) this.waitingSinceMs = Number.POSITIVE_INFINITY;
    else if (this.reader.lineCount > lineCount || this.waitingSinceMs === Number.POSITIVE_INFINITY)
      this.waitingSinceMs = this.connections.services.clock.nowMs();
    if (this.isPaused && this.reader.unreadBytes <= readAheadBytes) {
      this.isPaused = false;
      this.writer.resume?.();
    }
  }

  send(): void {
    if (this.state === "closed") return;
    if (!this.outbox.isStalled) this.outbox.send();
    if (this.state !== "ending" || this.replies.length > 0) return;
    void this.connection.close();
    if (this.outbox.size > 0) return;
    this.stop("left");
    if (this.needsCredential) this.connections.services.clock.after(limits.refusalDelayMs, () => this.writer.end());
    else this.writer.end();
  }

  /**
   * Runs buffered requests until one blocks or a limit is reached. Returns whether the stream now waits only for input.
   */
  private runRequests(): boolean {
    for (let count = 0; this.state === "open"; count++) {
      if (this.connection.isBlocked) {
        if (this.hasInputEnded || this.reader.unreadBytes >= limits.blockedInputBytes) this.finish();
        return false;
      }
      if (!this.outbox.makeRoom() || this.replies.length >= (this.stats ? 1 : uncommittedReplies)) return false;
      if (count >= requestsPerTick || (this.stats && !this.continueStats(this.stats))) {
        this.connections.scheduler.later(this);
        return false;
      }
      const request = this.reader.next();
      if (!request) {
        if (this.hasInputEnded) this.finish();
        return this.replies.length === 0;
      }
      this.run(request);
      // One piece of `stats` uses up the tick's budget.
      if (this.stats && count > 0) count = requestsPerTick;
    }
    return false;
  }

  private run(request: LineRequest): void {
    const { verb } = request;
    if (verb === "http") this.finish();
    else if (this.needsCredential) this.authenticateFirst(request);
    else if (verb === "overlong") this.finish("error");
    else if (verb !== "malformed" && this.connections.isDraining) this.finish("error_draining");
    else {
      const answer = this.answer(request);
      if (answer !== undefined) this.replies.add(answer);
    }
  }

  /** `undefined` when the reply comes later. */
  private answer(request: LineRequest): LineReply | PendingReply | undefined {
    switch (request.verb) {
      case "ping":
        return "ok";
      case "auth":
        return this.identify(request.secret) ? "ok" : "error";
      case "stable-ref": {
        const isRepeat = this.hasStableRef;
        this.hasStableRef = true;
        return isRepeat ? "error" : "ok";
      }
      case "stats":
        this.stats = statsPieces(this.connections, this.connection.principal, "ok ");
        return undefined;
      case "malformed":
      case "overlong":
      case "http":
        return "error";
      default:
        return this.connection.run(request);
    }
  }

  /** The first request must be `auth`. Every failure takes the same path, so that its timing reveals nothing. */
  private authenticateFirst(request: LineRequest): void {
    this.needsCredential = !this.identify(request.verb === "auth" ? request.secret : "");
    if (this.needsCredential) this.finish("error_auth");
    else this.replies.add("ok");
  }

  private identify(credential: string): boolean {
    if (this.hasCredential) return false;
    const principal = this.connections.services.access.identify(credential);
    this.hasCredential = principal !== undefined && this.connection.actAs(principal);
    return this.hasCredential;
  }

  /** Writes the next piece of the `stats` reply, and returns whether that was the last. */
  private continueStats(stats: TextPieces): boolean {
    const { value, done = false } = stats.next();
    this.outbox.addPiece(value, done);
    if (done) this.stats = undefined;
    return done;
  }

  private applyBackpressure(): void {
    if (this.reader.unreadBytes > limits.unreadInputBytes) this.closedByServer();
    if (this.isPaused || this.state !== "open") return;
    this.isPaused = true;
    this.writer.pause?.();
  }

  /**
   * One timer that rechecks at the earliest moment the read timeout could pass, so that no request has to reset a
   * timer.
   */
  private armReadTimeout(): void {
    const { clock, settings } = this.connections.services;
    const timeoutMs = settings.readTimeoutSeconds * 1000;
    const leftMs = Math.min(timeoutMs, this.waitingSinceMs + timeoutMs - clock.nowMs());
    if (leftMs > 0 || this.connection.hasLease) {
      this.cancelTimer = clock.after(leftMs > 0 ? leftMs : timeoutMs, () => this.armReadTimeout());
      return;
    }
    this.finish(this.needsCredential ? "error_auth" : "error");
    this.connections.scheduler.now(this);
  }

  private finish(lastReply?: LineReply): void {
    this.state = "ending";
    this.cancelTimer();
    this.connection.cancelWait();
    if (lastReply) this.replies.add(lastReply);
  }

  private stop(cause: CloseCause): void {
    this.state = "closed";
    this.cancelTimer();
    this.outbox.clear();
    void this.connection.close(cause);
    this.replies.abandon();
  }
}
