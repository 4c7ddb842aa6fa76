import { messageOf, systemCodeOf } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";

/** SQLite reports a quota or a file size limit as a plain failed write. */
const fullCodes = new Set(["SQLITE_FULL", "SQLITE_IOERR_WRITE", "ENOSPC", "EDQUOT", "EFBIG"]);

export function diskFull(cause: string): LatchdError {
  return new LatchdError(
    "storage_full",
    `the server's disk is full or refuses writes (${cause}); nothing was changed. Free space in its data directory, then retry`,
  );
}

export function isDiskFull(error: unknown): boolean {
  return fullCodes.has(systemCodeOf(error) ?? "");
}

/** The error for a failure that changed nothing. It quotes the error's code, since the system's message holds paths. */
export function refusal(error: unknown): LatchdError {
  if (error instanceof LatchdError) return error;
  const cause = systemCodeOf(error) ?? messageOf(error);
  if (isDiskFull(error)) return diskFull(cause);
  if (/^SQLITE_(CORRUPT|NOTADB)/.test(cause)) {
    return new LatchdError(
      "unavailable",
      `the server's database is damaged (${cause}); restore a backup into a new directory with latchd restore`,
    );
  }
  return new LatchdError("unavailable", `the store failed (${cause}); check the server's data directory, then retry`);
}

export function outcomeUnknown(cause: string): LatchdError {
  return new LatchdError(
    "outcome_unknown",
    `the store did not confirm the write (${cause}); check before repeating it`,
  );
}
