// The tables that the store itself must know. Their shapes are part of the stored format: see registry.ts.
import { SetupError } from "../lib/errors.ts";
import { defineTable } from "./registry.ts";
import type { RowId } from "./store.ts";

export interface DocumentInfo {
  readonly etag: string;
  readonly bytes: number;
  /** Absent: the document is the row's body. Either way it is compact JSON in UTF-8. */
  readonly blob?: string | undefined;
}

export interface Attachment {
  readonly id: string;
  readonly name: string;
  readonly contentType: string;
  readonly bytes: number;
  readonly sha256: string;
  readonly blob: string;
  readonly createdAtMs: number;
  readonly updatedAtMs: number;
}

/** A key's metadata. It outlives a deleted document, so that the key's versions keep counting. */
export interface KeyRecord {
  readonly version: number;
  readonly updatedAtMs: number;
  readonly document?: DocumentInfo | undefined;
  /** Queries leave the key out. */
  readonly hidden?: boolean | undefined;
  /** Sorted by name. */
  readonly attachments?: readonly Attachment[] | undefined;
}

/** Committed records by namespace and key. The stores know this table, because search follows its changes. */
export const keyRecords = defineTable<KeyRecord>({ name: "keys", version: 1, scope: "namespace", owner: "row scope" });

/** What a server writes merely by starting. A store with no other rows counts as empty, and accepts a restore. */
export const metaRecords = defineTable<number | string | true>({ name: "meta", version: 1, scope: "global" });

/** The tables of the event log. A server writes to them merely by starting, so they too leave a store empty. */
export function isEventTable(table: string): boolean {
  return table.startsWith("event_");
}

function metaRow(key: string): RowId {
  return { table: metaRecords.name, scope: "", key };
}

/** A number that no fence has passed. */
export const fenceCeilingRow = metaRow("fence_ceiling");
/** New events have higher ids than this, and than any that is not yet sealed. */
export const eventIdFloorRow = metaRow("event_id_floor");
/** The SHA-256 of the owner's token at the last start. */
export const ownerTokenHashRow = metaRow("owner_token_hash");
/** The scope of one row for each revoked token, keyed by the token's hash. */
export const revokedTokensScope = "revoked_tokens";
/** Written and removed in one commit, to test that the store accepts writes. */
export const probeRow = metaRow("probe");
/** Present from a restore's first commit to its last. No server opens a store that has it. */
export const restoreMarker = metaRow("restore_in_progress");

export function unfinishedRestore(place: string): SetupError {
  return new SetupError(`a restore into ${place} has not finished; wait for it, or run "latchd restore" again`);
}
