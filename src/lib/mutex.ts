const idle = Promise.resolve();

/** Runs asynchronous tasks one at a time, in the order they were given. */
export class Mutex {
  private last: Promise<unknown> = idle;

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

/** A `Mutex` for each key, kept only while a task runs under it or waits for it. */
export class KeyedMutex {
  private readonly byKey = new Map<string, { mutex: Mutex; tasks: number }>();

  runExclusive<Result>(key: string, task: () => Promise<Result> | Result): Promise<Result> {
    const entry = this.byKey.get(key) ?? { mutex: new Mutex(), tasks: 0 };
    this.byKey.set(key, entry);
    entry.tasks++;
    return entry.mutex.runExclusive(task).finally(() => {
      if (--entry.tasks === 0) this.byKey.delete(key);
    });
  }
}
