import { limits } from "../../config/limits.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import type { Backend } from "../backend.ts";

/** How a server serves its callers in one epoch: as the leader, or as a standby with a link to it. */
export interface ClusterRole extends Pick<Backend, "accept" | "fetch"> {
  /** While this is false, new callers are held. */
  readonly canServe: boolean;
  /** Lets the calls under way finish, briefly, then closes all that remains. No durable lease is released. */
  leave(reason?: LatchdError): Promise<void>;
}

/** Waits until `isDone`, for at most `handOverMs`. */
export async function letFinish(isDone: () => boolean): Promise<void> {
  const dueMs = performance.now() + limits.handOverMs;
  while (!isDone() && performance.now() < dueMs) await Bun.sleep(5);
}
