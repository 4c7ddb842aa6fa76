/** Runs asynchronous tasks one at a time, in the order they were given. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();

  /** Runs `task` after all earlier ones. If `signal` aborts before then, it rejects without running the task. */
  runExclusive<Result>(task: () => Promise<Result> | Result, signal?: AbortSignal): Promise<Result> {
    const result = this.last.then(() => {
      signal?.throwIfAborted();
      return task();
    });
    this.last = result.catch(() => {});
    return result;
  }
}
