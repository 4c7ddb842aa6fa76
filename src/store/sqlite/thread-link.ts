import { startThread } from "../../config/threads.ts";
import { SetupError } from "../../lib/errors.ts";
import type { Log } from "../../lib/log.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { SqliteCalls, SqliteReply } from "./calls.ts";
import { doubt } from "./failures.ts";

interface Caller {
  resolve(result: unknown): void;
  reject(error: Error): void;
}

/** The main thread's end of the line to the database thread. */
export class ThreadLink {
  private readonly worker = startThread("sqlite");
  private readonly callers: Caller[] = [];
  private readonly exited = Promise.withResolvers<void>();
  private ended: LatchdError | undefined;

  constructor(private readonly log: Log) {
    this.worker.onmessage = ({ data: [failure, result] }: MessageEvent<SqliteReply>) => {
      const caller = this.callers.shift();
      if (failure === null) caller?.resolve(result);
      else caller?.reject(failure === "setup" ? new SetupError(result) : new LatchdError(failure, result));
    };
    this.worker.onerror = (event) => this.lose(event.message);
    this.worker.addEventListener("close", () => {
      this.lose("it exited");
      this.exited.resolve();
    });
  }

  call<Name extends keyof SqliteCalls>(
    name: Name,
    ...values: Parameters<SqliteCalls[Name]>
  ): Promise<ReturnType<SqliteCalls[Name]>> {
    if (this.ended) return Promise.reject(this.ended);
    return new Promise((resolve, reject) => {
      this.worker.postMessage([name, ...values]);
      this.callers.push({ resolve, reject });
    });
  }

  /** Calls made before this are answered; later ones are refused. */
  async close(): Promise<void> {
    if (!this.ended) {
      const closed = this.call("close");
      this.ended = new LatchdError("unavailable", "the store is closed; retry once the server is back");
      await closed.catch(() => {});
      this.worker.terminate();
    }
    await this.exited.promise;
  }

  private lose(cause: string): void {
    const error = doubt("its thread stopped");
    if (!this.ended) this.log.error("the store's thread stopped", { cause });
    this.ended ??= error;
    for (const caller of this.callers.splice(0)) caller.reject(error);
    this.worker.terminate();
  }
}
