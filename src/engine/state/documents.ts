import { limits } from "../../config/limits.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { type KeyRecord, keyRecords } from "../../store/records.ts";
import type { TableRow } from "../../store/table.ts";
import type { EngineContext } from "../context.ts";
import { documentOf, type KeyState, readKey } from "../leases/key-state.ts";
import type { RecordCache } from "../leases/record-cache.ts";
import type { KeyView } from "../leases/staging.ts";
import type { ContentStore, NewContent } from "./content.ts";
import { compactJson, compactJsonStream, mutateJson } from "./json-edits.ts";

/** The precondition of a conditional write (compare-and-set). */
export interface WriteCondition {
  readonly version: number | undefined;
  /** As in `If-Match`: one ETag, quoted or not, several with commas between them, or `*` for any. */
  readonly etag: string | undefined;
}

export function matchesEtag(wanted: string, etag: string | undefined): boolean {
  if (etag === undefined) return false;
  return wanted === "*" || wanted.split(",").some((item) => item.trim().replace(/^"(.*)"$/, "$1") === etag);
}

export function checkCondition({ record }: KeyState, { version, etag }: WriteCondition): void {
  if (version !== undefined && version !== record.version) {
    throw new LatchdError(
      "version_conflict",
      `the key is at version ${record.version}, not ${version}; read it again, then retry`,
    );
  }
  if (etag !== undefined && !matchesEtag(etag, record.document?.etag)) {
    const found = record.document ? "the document has another ETag" : "the key has no document";
    throw new LatchdError("etag_mismatch", `${found}; read it again, then retry`);
  }
}

/** All the changes under one lease make one version. */
export function nextVersion({ record, isStaged }: KeyView): number {
  return isStaged ? record.version : record.version + 1;
}

export function withDocument(view: KeyView, content: NewContent, hidden: boolean | undefined): KeyState {
  const document = { etag: content.sha256, bytes: content.bytes, blob: content.blob };
  return { record: { ...withHidden(view, hidden).record, document }, body: content.body };
}

/** Sets whether the key is hidden from queries. `undefined` keeps the flag as it is. */
export function withHidden(view: KeyView, hidden: boolean | undefined): KeyState {
  const { record, body } = view;
  return { record: { ...record, version: nextVersion(view), hidden: (hidden ?? record.hidden) || undefined }, body };
}

/** Removes the document and attachments. This always raises the version, so that a later write gets a distinct one. */
export function withoutContent({ record }: KeyView, hidden: boolean | undefined): KeyState {
  return { record: { version: record.version + 1, updatedAtMs: record.updatedAtMs, hidden } };
}

/** Documents above this size are mutated one at a time. */
const largeDocumentBytes = 2 * 1024 * 1024;
const prefixPageRows = 250;
/** Sorts after every valid key. */
const afterEveryKey = "\u{10ffff}".repeat(limits.keyBytes);

/** Reads committed keys, and prepares the content of JSON documents for a write. */
export class Documents {
  /** A mutation needs its whole document in memory, so only one large one runs at a time. */
  private readonly largeMutations = new Mutex();

  constructor(
    private readonly context: Pick<EngineContext, "store" | "clock">,
    private readonly contents: ContentStore,
    private readonly records: RecordCache,
  ) {}

  /** The key as last committed. */
  read(namespace: string, key: string): Promise<KeyState> {
    return readKey(this.context.store, namespace, key);
  }

  /** The key's record as last committed, without the cost of fetching its document. */
  readRecord(namespace: string, key: string): Promise<KeyRecord> {
    return this.records.read(namespace, key);
  }

  /** The first namespace after `after` in which a key was ever written. It takes one read, however many keys there are. */
  async nextNamespace(after: string): Promise<string | undefined> {
    const [next] = await keyRecords.page(this.context.store, { after: { scope: after, key: afterEveryKey }, limit: 1 });
    return next?.scope;
  }

  /** The committed records of the keys that begin with `prefix`, in order, deleted ones too. `after` must be such a key. */
  async *withPrefix(namespace: string, prefix: string, after?: string): AsyncGenerator<TableRow<KeyRecord>> {
    const { store } = this.context;
    const exact = after === undefined && prefix !== "" && (await keyRecords.get(store, namespace, prefix));
    if (exact) yield exact;
    for (let key: string | undefined = after ?? prefix; key !== undefined; ) {
      const query = { scope: namespace, after: { scope: namespace, key }, limit: prefixPageRows };
      const rows: TableRow<KeyRecord>[] = await keyRecords.page(store, query);
      for (const row of rows) {
        if (!row.key.startsWith(prefix)) return;
        yield row;
      }
      key = rows[prefixPageRows - 1]?.key;
    }
  }

  /** Validates JSON, strips its whitespace and saves it. */
  async save(json: Uint8Array | AsyncIterable<Uint8Array>): Promise<NewContent> {
    return this.contents.save(json instanceof Uint8Array ? await compactJson(json) : compactJsonStream(json));
  }

  async load(state: KeyState): Promise<Uint8Array | undefined> {
    const content = documentOf(state);
    return content && this.contents.load(content);
  }

  mutate(state: KeyState, mutations: string[]): Promise<NewContent> {
    const run = async (): Promise<NewContent> =>
      this.contents.save(await mutateJson(await this.load(state), mutations, this.context.clock.wallMs()));
    return (state.record.document?.bytes ?? 0) > largeDocumentBytes ? this.largeMutations.runExclusive(run) : run();
  }
}
