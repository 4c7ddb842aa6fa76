/** Runs asynchronous tasks one at a time, in the order they were given. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();

  /** A task whose signal fires before its turn is not run. */
  runExclusive<Result>(task: () => Promise<Result> | Result, signal?: AbortSignal): Promise<Result> {
    const result = this.last.then(() => {
      signal?.throwIfAborted();
      return task();
    });
    this.last = result.catch(() => {});
    return result;
  }
}
