/** Time, injected so that tests and the simulator can own it. */
export interface Clock {
  /** Monotonic milliseconds. Every deadline runs on this. */
  nowMs(): number;
  /** Unix milliseconds. It may jump, so it only informs. */
  wallMs(): number;
  /** Runs `task` once, no sooner than `delayMs` from now. Returns a function that cancels it. */
  after(delayMs: number, task: () => void): () => void;
}

/** A longer `setTimeout` rings at once. */
export const longestTimerMs = 2 ** 31 - 1;

/** Its timers do not keep the process alive: listeners do. */
export const systemClock: Clock = {
  nowMs: () => performance.now(),
  wallMs: () => Date.now(),
  after(delayMs, task) {
    const dueMs = performance.now() + delayMs;
    const arm = (): Timer =>
      setTimeout(ring, Math.min(Math.max(1, Math.ceil(dueMs - performance.now())), longestTimerMs)).unref();
    const ring = (): void => {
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

/** Calls `visit` for each item, and breathes whenever the work that it reports adds up to `workPerTurn`. */
export async function inSlices<Item>(
  items: Iterable<Item>,
  workPerTurn: number,
  visit: (item: Item) => number,
): Promise<void> {
  let work = 0;
  for (const item of items) {
    if (work >= workPerTurn) {
      work = 0;
      await yieldToEventLoop();
    }
    work += visit(item);
  }
}

/** Lets sockets be served in the middle of long work. */
export function yieldToEventLoop(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
