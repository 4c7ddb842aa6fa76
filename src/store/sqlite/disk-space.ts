import type { Database } from "bun:sqlite";
import { statfsSync, statSync } from "node:fs";
import { limits } from "../../config/limits.ts";
import { ampleDiskBytes } from "../store.ts";
import { isDiskFull } from "./failures.ts";

/**
 * The size of the write-ahead log, in pages, at which SQLite checkpoints it, by how much room the disk has. A long log
 * makes commits a quarter faster, since a checkpoint syncs twice and copies each page only once. But it would take the
 * space that its own checkpoint needs.
 */
const logPages = { ample: 4000, scarce: 1000, short: 64 };
const pagesPerVacuum = 256;

/** What the file system has left for `path`. Infinite where it reports no size, as some network file systems do. */
export function freeBytes(path: string): number {
  try {
    const { blocks, bavail, bsize } = statfsSync(path);
    return blocks > 0 ? bavail * bsize : Number.POSITIVE_INFINITY;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

/** What is in use on the file system of `path`. */
export function usedBytes(path: string): number {
  const { blocks, bfree, bsize } = statfsSync(path);
  return (blocks - bfree) * bsize;
}

export function fileBytes(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

/** Measures the database's free space, and keeps it writable on a disk that is nearly full. */
export class DiskSpace {
  private room: keyof typeof logPages | undefined;
  private readonly pageBytes: number;

  constructor(private readonly database: Database) {
    this.pageBytes = this.pragma("page_size");
  }

  /** Free pages count as free space. Pages that are only in the log do not, since a checkpoint will add them to the file. */
  spareBytes(): number {
    const { filename } = this.database;
    const pagesBytes = (this.pragma("page_count") - this.pragma("freelist_count")) * this.pageBytes;
    return freeBytes(filename) + fileBytes(filename) - pagesBytes;
  }

  /** Runs a transaction. If the log cannot grow, a checkpoint lets a second try write over it from its start. */
  write<Result>(transaction: () => Result): Result {
    try {
      return transaction();
    } catch (error) {
      if (!isDiskFull(error)) throw error;
      this.checkpoint();
      return transaction();
    }
  }

  /** Whether the disk is nearly full, and the file has unused pages that `shrink` can give back for blobs and the log. */
  canShrink(): boolean {
    const free = freeBytes(this.database.filename);
    const room = free > ampleDiskBytes ? "ample" : free < 2 * limits.reservedDiskBytes ? "short" : "scarce";
    if (room !== this.room) {
      // The log's file is cut back only when it is well past that size, since a file that grows is slower to sync.
      const keptBytes = 2 * Math.max(logPages[room], logPages.scarce) * this.pageBytes;
      this.database.run(`PRAGMA wal_autocheckpoint = ${logPages[room]}; PRAGMA journal_size_limit = ${keptBytes}`);
    }
    this.room = room;
    return room === "short" && this.pragma("freelist_count") >= pagesPerVacuum && this.pragma("auto_vacuum") > 0;
  }

  shrink(): void {
    // The pragma frees a page for each step, so its rows must be read.
    this.database.query(`PRAGMA incremental_vacuum(${pagesPerVacuum})`).values();
  }

  checkpoint(): void {
    this.database.query("PRAGMA wal_checkpoint(PASSIVE)").values();
  }

  private pragma(name: string): number {
    return this.database.query(`PRAGMA ${name}`).values()[0]?.[0] as number;
  }
}
