/** The source of time and timers, injected so that tests and the simulator can control it. */
export interface Clock {
  /** Monotonic milliseconds. Every deadline runs on this. */
  nowMs(): number;
  /** Unix milliseconds. It may jump, so use it for timestamps, not for deadlines. */
  wallMs(): number;
  /** Runs `task` once, no sooner than `delayMs` from now. Returns a function that cancels it. */
  after(delayMs: number, task: () => void): () => void;
}

/** The longest delay that `setTimeout` accepts; with more, it fires at once. */
export const longestTimerMs = 2 ** 31 - 1;

/** The real clock. Its timers are unreferenced, so they do not keep the process alive. */
export const systemClock: Clock = {
  nowMs: () => performance.now(),
  wallMs: () => Date.now(),
  after(delayMs, task) {
    const dueMs = performance.now() + delayMs;
    const arm = (): Timer =>
      setTimeout(fire, Math.min(Math.max(1, Math.ceil(dueMs - performance.now())), longestTimerMs)).unref();
    const fire = (): void => {
      if (performance.now() >= dueMs) task();
      else timer = arm();
    };
    let timer = delayMs > 0 ? arm() : setTimeout(task, 0).unref();
    return () => clearTimeout(timer);
  },
};

/** Runs `task` every `intervalMs` until the returned function is called. */
export function repeat(clock: Clock, intervalMs: number, task: () => void): () => void {
  const tick = (): void => {
    cancel = clock.after(intervalMs, tick);
    task();
  };
  let cancel = clock.after(intervalMs, tick);
  return () => cancel();
}

/** The Unix time, in whole seconds, of a moment on the monotonic clock. */
export function unixSecondsAt(clock: Clock, monotonicMs: number): number {
  return Math.floor((clock.wallMs() + monotonicMs - clock.nowMs()) / 1000);
}

/** Calls `visit` for each item, and yields to the event loop whenever the work it returns adds up to `workPerTick`. */
export async function inSlices<Item>(
  items: Iterable<Item>,
  workPerTick: number,
  visit: (item: Item) => number,
): Promise<void> {
  let work = 0;
  for (const item of items) {
    if (work >= workPerTick) {
      work = 0;
      await yieldToEventLoop();
    }
    work += visit(item);
  }
}

/** Resolves on the next tick, so that I/O is served in the middle of long work. */
export function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
