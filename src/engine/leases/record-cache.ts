import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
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
/** The cache is emptied this often, and when it is full. That costs a busy key one read, and frees the memory of the rest. */
const lifetimeMs = 60_000;

/**
 * The committed records of the keys used lately, without their documents. Every lock and write needs its key's version,
 * and a read from the store waits behind a sync. Only this server writes, and the journal reports each commit, so the
 * cache is never stale.
 */
export class RecordCache {
  private entries = new Map<string, CachedRecord>();
  private cancelClear: (() => void) | undefined;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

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
      if (change.kind === "clear") this.clear();
      else if (change.kind === "put") write(this.entryOf(change.scope, change.key), change.value);
      else write(this.entries.get(nameOf(change.scope, change.key)), "");
    }
  }

  private entryOf(namespace: string, key: string): CachedRecord {
    const name = nameOf(namespace, key);
    const known = this.entries.get(name);
    if (known) return known;
    if (this.entries.size >= limits.cachedRecords) this.clear();
    this.cancelClear ??= this.clock.after(lifetimeMs, () => this.clear());
    const entry: CachedRecord = { json: undefined, writes: 0 };
    this.entries.set(name, entry);
    return entry;
  }

  private clear(): void {
    this.entries = new Map();
    this.cancelClear?.();
    this.cancelClear = undefined;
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
