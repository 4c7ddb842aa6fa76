import { SetupError } from "../lib/errors.ts";
import type { RowId } from "./store.ts";

/** This row is there from a restore's first commit to its last. No server opens a store that has it. */
export const restoreMarker: RowId = { table: "meta", scope: "", key: "restore_in_progress" };

export function unfinishedRestore(place: string): SetupError {
  return new SetupError(`a restore into ${place} has not finished; wait for it, or run "latchd restore" again`);
}
