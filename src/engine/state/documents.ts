import { limits } from "../../config/limits.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Core } from "../core.ts";
import { compactJson, compactJsonStream, mutateJson } from "../json/documents.ts";
import { documentOf, type KeyState } from "../leases/key-state.ts";
import type { KeyView } from "../leases/staging.ts";
import { loadContent, type NewContent, saveContent } from "./content.ts";

/** What a write expects to find. */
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

/** `undefined` keeps the flag as it is. */
export function withHidden(view: KeyView, hidden: boolean | undefined): KeyState {
  const { record, body } = view;
  return { record: { ...record, version: nextVersion(view), hidden: (hidden ?? record.hidden) || undefined }, body };
}

/** Without its document and attachments. A removal always counts, so that what is written after it is told apart. */
export function withoutContent({ record }: KeyView, hidden: boolean | undefined): KeyState {
  return { record: { version: record.version + 1, updatedAtMs: record.updatedAtMs, hidden } };
}

/** Makes the content of documents. */
export class Documents {
  /** A mutation needs its whole document in memory, so only one large one runs at a time. */
  private readonly largeMutations = new Mutex();

  constructor(private readonly core: Core) {}

  /** Checks and compacts JSON as it was sent. */
  async save(json: Uint8Array | AsyncIterable<Uint8Array>): Promise<NewContent> {
    return saveContent(this.core, json instanceof Uint8Array ? await compactJson(json) : compactJsonStream(json));
  }

  async load(state: KeyState): Promise<Uint8Array | undefined> {
    const content = documentOf(state);
    return content && loadContent(this.core, content);
  }

  mutate(state: KeyState, mutations: string[]): Promise<NewContent> {
    const run = async (): Promise<NewContent> =>
      saveContent(this.core, await mutateJson(await this.load(state), mutations, this.core.clock.wallMs()));
    return (state.record.document?.bytes ?? 0) > limits.largeDocumentBytes
      ? this.largeMutations.runExclusive(run)
      : run();
  }
}
