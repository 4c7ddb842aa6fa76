import { MissingCredential } from "../../client/saved-login.ts";
import { SetupError, systemCodeOf } from "../../lib/errors.ts";
import { type ErrorCode, LatchdError } from "../../protocol/errors.ts";
import { note, printJson, ReaderGone } from "./output.ts";

export const exitCodes = {
  failed: 1,
  usage: 64,
  unreachable: 69,
  leaseLost: 70,
  busy: 75,
  deadlock: 76,
  refused: 77,
  superseded: 79,
  notExecutable: 126,
  commandNotFound: 127,
  readerGone: 141,
} as const;

/**
 * A command's own failure, with its exit status. A `SetupError` exits as a usage error, and a `LatchdError` by its
 * code.
 */
export class CommandFailure extends Error {
  constructor(
    message: string,
    readonly status: number = exitCodes.failed,
  ) {
    super(message);
  }
}

const statusesByCode: Partial<Record<ErrorCode, number>> = {
  unavailable: exitCodes.unreachable,
  outcome_unknown: exitCodes.unreachable,
  shutdown_draining: exitCodes.unreachable,
  lease_required: exitCodes.leaseLost,
  lease_expired: exitCodes.leaseLost,
  session_expired: exitCodes.leaseLost,
  fencing_mismatch: exitCodes.leaseLost,
  queue_message_lease_mismatch: exitCodes.leaseLost,
  waiting: exitCodes.busy,
  skipped: exitCodes.busy,
  throttled: exitCodes.busy,
  queue_busy: exitCodes.busy,
  max_locks: exitCodes.busy,
  max_waiters: exitCodes.busy,
  cancelled: exitCodes.busy,
  superseded: exitCodes.superseded,
  deadlock: exitCodes.deadlock,
  limit_mismatch: exitCodes.usage,
  unauthorized: exitCodes.refused,
  forbidden: exitCodes.refused,
  namespace_forbidden: exitCodes.refused,
};

function statusOf(error: Error): number {
  if (error instanceof CommandFailure) return error.status;
  if (error instanceof SetupError) return exitCodes.usage;
  if (!(error instanceof LatchdError)) return exitCodes.failed;
  if (error.members.stop_cause === "preempted") return exitCodes.superseded;
  return statusesByCode[error.code] ?? (error.status === 400 ? exitCodes.usage : exitCodes.failed);
}

/** Prints a failure and gives the exit status. A bug in latchd itself is rethrown, with its stack. */
export function reportFailure(
  error: unknown,
  { json, status, busyExit }: { json?: boolean; status?: number; busyExit?: number },
): number {
  if (error instanceof ReaderGone) return exitCodes.readerGone;
  const isKnown = error instanceof LatchdError || error instanceof SetupError || error instanceof CommandFailure;
  if (!(error instanceof Error) || !(isKnown || systemCodeOf(error))) throw error;
  const { code, members } =
    error instanceof LatchdError ? error : { code: error instanceof SetupError ? "usage" : "failed", members: {} };
  note(
    error.message +
      (code === "unauthorized" && !(error instanceof MissingCredential)
        ? "; use --token-file, LATCHD_TOKEN, --agent or --as-owner"
        : ""),
  );
  if (json) printJson({ error: code, detail: error.message, ...members });
  const usual = status ?? statusOf(error);
  return usual === exitCodes.busy ? (busyExit ?? usual) : usual;
}
