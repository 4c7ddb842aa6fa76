import type { Clock } from "../../lib/clock.ts";

/** A stream with input to run or output to send. Neither step may throw. */
export interface ScheduledStream {
  /** Whether the stream is in one of the scheduler's lists. Only the scheduler writes it. */
  isListed: boolean;
  /** Whether it has output that may wait until the other sockets of this tick have been read. */
  readonly mayDeferSend: boolean;
  work(): void;
  send(): void;
}

const streamsAtOnce = 256;
const backlogSliceMs = 1;
/** After a tick in which only one stream sent, this many sends are not deferred, since that would gain nothing. */
const directSendsWhenQuiet = 32;

/**
 * Decides when streams run. A stream that is woken by another's command runs after that stream's whole batch, so its
 * replies leave in one write, and no command ever runs inside another.
 */
export class StreamScheduler {
  private readonly woken: ScheduledStream[] = [];
  private readonly backlog: ScheduledStream[] = [];
  private readonly unsent: ScheduledStream[] = [];
  private directSends = 0;
  private isBusy = false;

  constructor(private readonly clock: Clock) {}

  /**
   * Runs the stream now. Streams that it wakes send first: writing the new holder's token before the releaser's reply
   * shortens the hand-over. With `isInput`, its own replies may wait for the end of the tick; see `deferSend`.
   */
  now(stream: ScheduledStream, isInput = false): void {
    if (stream.isListed || this.isBusy) {
      this.soon(stream);
      return;
    }
    this.isBusy = true;
    try {
      stream.work();
      if (this.woken.length > 0) this.serveWoken();
      else if (isInput && stream.mayDeferSend && this.deferSend(stream)) return;
      stream.send();
      if (this.woken.length > 0) this.serveWoken();
    } finally {
      this.isBusy = false;
    }
  }

  /** Runs the stream before any more input is read, unless too many streams are due at once. */
  soon(stream: ScheduledStream): void {
    if (stream.isListed) return;
    if (this.woken.length >= streamsAtOnce) {
      this.later(stream);
      return;
    }
    stream.isListed = true;
    if (this.woken.push(stream) === 1 && !this.isBusy) queueMicrotask(() => this.serveLeftOver());
  }

  /** Runs the stream in a later tick, after the other sockets have been served. */
  later(stream: ScheduledStream): void {
    if (stream.isListed) return;
    stream.isListed = true;
    if (this.backlog.push(stream) === 1) setImmediate(() => this.serveBacklog());
  }

  /**
   * Under load, all ready sockets are read first and then all are written. Writes that come back to back find their
   * reader awake, and waking a reader costs more than running its request. Returns false if the stream should send now.
   */
  private deferSend(stream: ScheduledStream): boolean {
    if (this.directSends > 0) {
      this.directSends--;
      return false;
    }
    if (this.unsent.push(stream) === 1) setImmediate(this.sendDeferred);
    return true;
  }

  private readonly sendDeferred = (): void => {
    const { unsent } = this;
    if (unsent.length === 1) this.directSends = directSendsWhenQuiet;
    this.isBusy = true;
    try {
      for (const stream of unsent.splice(0)) stream.send();
      this.serveWoken();
    } finally {
      this.isBusy = false;
    }
  };

  private serveWoken(): void {
    const { woken } = this;
    for (let index = 0; index < woken.length; index++) {
      const stream = woken[index] as ScheduledStream;
      stream.isListed = false;
      stream.work();
      stream.send();
    }
    while (woken.length > 0) woken.pop();
  }

  private serveLeftOver(): void {
    this.isBusy = true;
    try {
      this.serveWoken();
    } finally {
      this.isBusy = false;
    }
  }

  /** A stream stays in the backlog while it runs, so that a `later` call from it does not schedule a second pass. */
  private serveBacklog(): void {
    const { backlog, clock } = this;
    const untilMs = clock.nowMs() + backlogSliceMs;
    for (let left = backlog.length; left > 0 && clock.nowMs() < untilMs; left--) {
      const stream = backlog[0] as ScheduledStream;
      stream.isListed = false;
      this.now(stream);
      backlog.shift();
    }
    if (backlog.length > 0) setImmediate(() => this.serveBacklog());
  }
}
