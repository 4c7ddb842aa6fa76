import { limits } from "../../src/config/limits.ts";
import { openSearch } from "../../src/engine/search/open-search.ts";
import { silentLog } from "../../src/lib/log.ts";
import { keyRecords } from "../../src/store/records.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { jsonOf } from "./support.ts";

/** A store and its search. The clock stands still, so the index moves only on `flush` or `clock.advance`. */
export class Library {
  clock = new SimulatedClock();
  warnings = [];

  constructor(store) {
    this.store = store;
    this.search = this.open();
  }

  open() {
    const log = { ...silentLog, warn: (message, fields) => this.warnings.push(`${message}: ${fields.cause}`) };
    return openSearch({ store: this.store, clock: this.clock, log });
  }

  /** Closes search, runs `meanwhile`, and opens it again. */
  async reopen(meanwhile) {
    await this.search.close();
    await meanwhile();
    this.search = this.open();
  }

  async commit(changes) {
    await this.store.commit(changes);
    this.search.changed();
  }

  /** Stores documents by key. `undefined` leaves a record without one. */
  async put(namespace, documents, record = {}) {
    const changes = [];
    for (const [key, value] of Object.entries(documents)) {
      const body = value === undefined ? undefined : Buffer.from(jsonOf(value));
      const blob = body?.length > limits.rowBodyBytes ? crypto.randomUUID().replaceAll("-", "") : undefined;
      if (blob) await this.store.blobs.write(blob, [body]);
      const document = body && { etag: "e", bytes: body.length, blob };
      const extras = blob ? { blobs: [blob] } : { body };
      changes.push(keyRecords.put(namespace, key, { version: 1, updatedAtMs: 0, document, ...record }, extras));
    }
    await this.commit(changes);
  }

  /** Every match, page by page. */
  async find(namespace, selector, { engine = "index", limit = 1000 } = {}) {
    const keys = [];
    for (let more = true; more; ) {
      const page = await this.search.query({ namespace, selector, engine, after: keys.at(-1), limit });
      if (page.more && page.keys.length !== limit) throw new Error("a page that is not the last must be full");
      if (keys.length > 0 && page.keys.length === 0) throw new Error("a promised page was empty");
      keys.push(...page.keys);
      more = page.more;
    }
    return keys;
  }
}

export const numberedKey = (n) => `k${String(n).padStart(5, "0")}`;

export function numbered(count) {
  const documentOf = (n) => ({
    n,
    tags: [`of${n % 500}`, n % 2 ? "odd" : "even"],
    third: n % 3,
    note: `Entry <${n}>`,
    at: new Date(Date.UTC(2031, 0, 1, n)).toISOString(),
  });
  return Object.fromEntries(Array.from({ length: count }, (_, n) => [numberedKey(n), documentOf(n)]));
}
