import { LatchdError } from "../protocol/errors.ts";
import type { NewEvent } from "../protocol/events.ts";

/** A page of a snapshot ends once its rows are this large. */
export const snapshotPageBytes = 1024 * 1024;

/** Rows read from a snapshot, or restored, at a time. */
export const snapshotPageRows = 256;

/** With more free disk space than this, it is measured a few times a second; with less, for each write. */
export const ampleDiskBytes = 256 * 1024 * 1024;

/** Names a row. No part holds NUL or a lone surrogate. Keys sort by their UTF-8 bytes. */
export interface RowId {
  readonly table: string;
  /** Groups rows within a table, often by namespace. */
  readonly scope: string;
  readonly key: string;
}

export interface Row extends RowId {
  /** JSON text. */
  readonly value: string;
  /** Small content that is kept with the row. */
  readonly body?: Uint8Array | undefined;
  /** The blobs that this row keeps alive. */
  readonly blobs?: readonly string[] | undefined;
  /** Unix time after which `removeExpired` may delete the row. */
  readonly expiresAtMs?: number | undefined;
}

export interface RowQuery extends RowId {
  /** The caller has no use for the body, so the store need not fetch it. */
  readonly omitsBody?: boolean | undefined;
}

export type RowChange =
  | ({ readonly kind: "put" } & Row)
  | ({ readonly kind: "remove" } & RowId)
  | { readonly kind: "clear"; readonly table: string; readonly scope: string };

/** What the journal takes: a change to rows, or an event that is stored in the same commit. */
export type Change = RowChange | { readonly kind: "event"; readonly event: NewEvent };

/** An event, to put among the changes that it describes in `journal.commit` or `journal.writeBehind`. */
export function logEvent(event: NewEvent): Change {
  return { kind: "event", event };
}

export interface ListQuery {
  readonly table: string;
  /** Absent: every scope, in order. */
  readonly scope?: string | undefined;
  /** Resume after this row. */
  readonly after?: { readonly scope: string; readonly key: string } | undefined;
  readonly limit: number;
  /** Bodies are left out unless asked for. */
  readonly bodies?: boolean | undefined;
}

export interface BlobInfo {
  readonly id: string;
  readonly bytes: number;
  readonly sha256: string;
}

/** Immutable content of any size, streamed with flat memory. */
export interface BlobStore {
  /** Resolves once the blob is synced. If `chunks` throws or the disk fills, nothing is left and the error passes on. */
  write(id: string, chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<BlobInfo>;
  /** Throws `not_found` for a blob that is not there. */
  read(id: string): AsyncIterable<Uint8Array>;
  /** Only where blobs are files: the blob's file, which the kernel can send without a copy. */
  file?(id: string): Blob;
  /** The ids of blobs, whole or partly written, that no row refers to. */
  unreferenced(): Promise<string[]>;
  /** Skips a blob that a row refers to. */
  remove(id: string): Promise<void>;
}

/** The whole store as of one moment. Its blobs stay readable until it is closed. */
export interface Snapshot extends AsyncDisposable {
  rows(): AsyncIterable<Row>;
  readBlob(id: string): AsyncIterable<Uint8Array>;
}

/** Where a store is, in a form that another thread can open for reading. */
export type StoreLocation =
  { readonly kind: "sqlite"; readonly directory: string } | { readonly kind: "postgres"; readonly url: string };

/**
 * Everything durable: ordered rows and blobs. No method blocks the calling thread.
 * A failure is a `LatchdError`. After `storage_full` or `unavailable` nothing was changed. After `outcome_unknown` the
 * commit may or may not have happened, and the caller must discard its in-memory state and reload it.
 */
export interface Store {
  /** Absent for a store that only this thread can reach. */
  readonly location: StoreLocation | undefined;
  readonly blobs: BlobStore;
  /** Applies the changes in order, all or none, and resolves once they are synced. Send one commit at a time. */
  commit(changes: readonly RowChange[]): Promise<void>;
  /** Sees every commit that has resolved, and none that is not yet synced. */
  get(query: RowQuery): Promise<Row | undefined>;
  /** Rows in order of scope, then key. */
  list(query: ListQuery): Promise<Row[]>;
  /**
   * The values of a scope's rows, a page at a time, from the last key to the first. Only where that is much cheaper than
   * `list`; see `Table.valuesDescending`.
   */
  valuesDescending?(table: string, scope: string): AsyncIterable<string[]>;
  /** Deletes up to `limit` rows that expired before `wallMs`, and returns how many. */
  removeExpired(wallMs: number, limit: number): Promise<number>;
  /** An estimate of the free space. Absent for PostgreSQL, whose disk this process cannot see. */
  spareBytes?(): Promise<number>;
  snapshot(): Promise<Snapshot>;
  close(): Promise<void>;
}

export function reserveReached(): LatchdError {
  return new LatchdError(
    "storage_full",
    "the server's disk is full but for the reserve that keeps leases, acks and deletions working; nothing was changed. Delete documents or messages, or free space in its data directory, then retry",
  );
}
