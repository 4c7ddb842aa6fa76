import type { Clock } from "../../lib/clock.ts";

/** A stream with input to run or output to send. Neither step may throw. */
export interface ScheduledStream {
  /** Belongs to the scheduler. */
  isListed: boolean;
  work(): void;
  send(): void;
}

const tasksAtOnce = 256;
const backlogSliceMs = 1;

/**
 * Decides when streams run. One that is woken by another's command waits until that stream's whole batch has run, so it
 * writes once for all that the batch gave it, and no command ever runs inside another.
 */
export class StreamScheduler {
  private readonly woken: ScheduledStream[] = [];
  private readonly backlog: ScheduledStream[] = [];
  private isBusy = false;

  constructor(private readonly clock: Clock) {}

  /** Those whom the task wakes are served before it sends, since a lock is idle until its next holder hears. */
  now(task: ScheduledStream): void {
    if (task.isListed || this.isBusy) {
      this.soon(task);
      return;
    }
    this.isBusy = true;
    try {
      task.work();
      if (this.woken.length > 0) this.serveWoken();
      task.send();
      if (this.woken.length > 0) this.serveWoken();
    } finally {
      this.isBusy = false;
    }
  }

  /** Before any more input is read, unless too many are due at once. */
  soon(task: ScheduledStream): void {
    if (task.isListed) return;
    if (this.woken.length >= tasksAtOnce) {
      this.later(task);
      return;
    }
    task.isListed = true;
    if (this.woken.push(task) === 1 && !this.isBusy) queueMicrotask(() => this.serveLeftOver());
  }

  /** After the other sockets have had a turn. */
  later(task: ScheduledStream): void {
    if (task.isListed) return;
    task.isListed = true;
    if (this.backlog.push(task) === 1) setImmediate(() => this.serveBacklog());
  }

  private serveWoken(): void {
    const { woken } = this;
    for (let index = 0; index < woken.length; index++) {
      const task = woken[index] as ScheduledStream;
      task.isListed = false;
      task.work();
      task.send();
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

  /** Each task stays in the list while it runs, so that nothing it lists starts a second round. */
  private serveBacklog(): void {
    const { backlog, clock } = this;
    const untilMs = clock.nowMs() + backlogSliceMs;
    for (let left = backlog.length; left > 0 && clock.nowMs() < untilMs; left--) {
      const task = backlog[0] as ScheduledStream;
      task.isListed = false;
      this.now(task);
      backlog.shift();
    }
    if (backlog.length > 0) setImmediate(() => this.serveBacklog());
  }
}
