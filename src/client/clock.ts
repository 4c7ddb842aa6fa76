/** Waits, or rejects with the signal's reason as soon as it fires. */
export function pause(delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, delayMs);
    signal?.addEventListener("abort", abort, { once: true });
  });
}

/**
 * Notices that the machine has slept. The monotonic clock leaves sleep out and the wall clock does not, so a sleep shows
 * as a jump between the two. A wall clock that is set forward looks the same, which costs one renewal.
 */

/** A smaller jump of the clock is ignored. This is half the safety margin of the shortest lease. */
const shortestSleepMs = 100;
const checkEveryMs = 100;
const rememberedSleeps = 100;

const sleeps: { noticedAtMs: number; lengthMs: number }[] = [];
const watchers = new Set<() => void>();
let offsetMs = Number.POSITIVE_INFINITY;
let timer: ReturnType<typeof setInterval> | undefined;

/**
 * The monotonic time. It first records any sleep that has just ended, so `sleptSinceMs` of the result leaves that out.
 */
export function awakeNowMs(): number {
  // The monotonic clock is read before and after the wall clock, so that being preempted does not count as a sleep.
  const [beforeMs, wallMs, afterMs] = [performance.now(), Date.now(), performance.now()];
  const lengthMs = wallMs - afterMs - offsetMs;
  offsetMs = wallMs - beforeMs;
  if (lengthMs >= shortestSleepMs && sleeps.push({ noticedAtMs: afterMs, lengthMs }) > rememberedSleeps) sleeps.shift();
  return afterMs;
}

/** How long the machine has slept since a time that `awakeNowMs` gave. */
export function sleptSinceMs(sinceMs: number): number {
  awakeNowMs();
  return sleeps.reduce((sum, { noticedAtMs, lengthMs }) => (noticedAtMs > sinceMs ? sum + lengthMs : sum), 0);
}

/** Calls `listener` ten times a second, on one timer for all callers, until the returned function is called. */
export function watchForSleep(listener: () => void): () => void {
  watchers.add(listener);
  timer ??= setInterval(() => {
    for (const watcher of watchers) watcher();
  }, checkEveryMs).unref();
  return () => {
    watchers.delete(listener);
    if (watchers.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}
