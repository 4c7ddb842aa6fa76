import { limits } from "../../config/limits.ts";
import { type KeyRecord, keyRecords } from "../../store/records.ts";
import type { RowChange, Store } from "../../store/store.ts";
import { neverWritten } from "./key-state.ts";

interface CachedRecord {
  /** The row's value, or "" if there is no row. Undefined while the store must be asked. */
  json: string | undefined;
  /** Counts the commits that changed it, so that a read which a commit overtook is not kept. */
  writes: number;
}

/** A record with many attachments is not worth its room. */
const longestJson = 512;

/**
 * The committed records of the keys read lately, without their documents. Every lock and write needs its key's version,
 * and a read from the store waits behind a sync. Only this server writes, and the journal reports each commit, so the
 * cache is never stale. It is small, and is emptied when full: one of 100,000 keys made writes slower than none.
 */
export class RecordCache {
  private entries = new Map<string, CachedRecord>();

  constructor(private readonly store: Store) {}

  async read(namespace: string, key: string): Promise<KeyRecord> {
    const entry = this.entryOf(namespace, key);
    let { json } = entry;
    if (json === undefined) {
      const { writes } = entry;
      json = (await this.store.get({ table: keyRecords.name, scope: namespace, key, omitsBody: true }))?.value ?? "";
      if (entry.writes === writes) keep(entry, json);
    }
    return json === "" ? neverWritten.record : keyRecords.parse(json);
  }

  /** Call it with each commit once it is synced, before anybody hears of it. */
  noteStored(changes: readonly RowChange[]): void {
    for (const change of changes) {
      if (change.table !== keyRecords.name) continue;
      if (change.kind === "clear") this.entries = new Map();
      else write(this.entries.get(nameOf(change.scope, change.key)), change.kind === "put" ? change.value : "");
    }
  }

  private entryOf(namespace: string, key: string): CachedRecord {
    const name = nameOf(namespace, key);
    const known = this.entries.get(name);
    if (known) return known;
    if (this.entries.size >= limits.cachedRecords) this.entries = new Map();
    const entry: CachedRecord = { json: undefined, writes: 0 };
    this.entries.set(name, entry);
    return entry;
  }
}

function nameOf(namespace: string, key: string): string {
  return `${namespace}\0${key}`;
}

function keep(entry: CachedRecord, json: string): void {
  entry.json = json.length <= longestJson ? json : undefined;
}

function write(entry: CachedRecord | undefined, json: string): void {
  if (!entry) return;
  entry.writes++;
  keep(entry, json);
}
