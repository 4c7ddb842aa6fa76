import type { Log } from "../../lib/log.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connectThread } from "../threads.ts";
import { outcomeUnknown } from "./failures.ts";
import type { SqliteCalls, SqliteRequest } from "./thread.ts";

/** The main thread's typed client of the database thread. That thread is never restarted: its last commit is unknown. */
export class ThreadLink {
  private readonly client = connectThread<SqliteRequest>("sqlite", (cause) => this.onStopped(cause));
  private ended: LatchdError | undefined;

  constructor(private readonly log: Log) {}

  call<Name extends keyof SqliteCalls>(
    name: Name,
    ...values: Parameters<SqliteCalls[Name]>
  ): Promise<ReturnType<SqliteCalls[Name]>> {
    return this.ended ? Promise.reject(this.ended) : this.client.call([name, ...values]);
  }

  /** Calls made before this are answered; later ones are refused. */
  close(): Promise<void> {
    if (this.ended) return this.client.exited;
    this.ended = new LatchdError("unavailable", "the store is closed; retry once the server is back");
    return this.client.end();
  }

  private onStopped(cause: string): LatchdError {
    const error = outcomeUnknown("its thread stopped");
    if (!this.ended) this.log.error("the store's thread stopped", { cause });
    this.ended ??= error;
    return error;
  }
}
