import { messageOf } from "../lib/errors.ts";
import { quoted } from "../lib/text.ts";
import { LatchdError } from "../protocol/errors.ts";
import { acquire, defaultOwner } from "./acquire.ts";
import type { CallOptions, OperationCaller } from "./calls.ts";
import { type Lease, withLease } from "./lease.ts";
import { download, inlineOrStreamed, uploadText } from "./transfers.ts";

export interface DocumentOptions extends CallOptions {
  namespace?: string | undefined;
  /** A lease on the key. A read sees what it has staged; a write is staged, and commits with its release. */
  lease?: Lease | undefined;
}

export interface WriteOptions extends DocumentOptions {
  /** Only if the key has this version. */
  ifVersion?: number | undefined;
  /** How long to wait if someone has locked the key. By default it rejects at once, with `waiting`. */
  waitSeconds?: number | undefined;
}

export interface QueryOptions extends CallOptions {
  namespace?: string | undefined;
  /** By default, every match. */
  limit?: number | undefined;
}

export interface FoundDocument<Value> {
  readonly key: string;
  readonly version: number;
  readonly value: Value;
}

/** A larger document is streamed, so that it need not fit the server's limit for one call. */
const largestInlineBytes = 64 * 1024;
const documentsPerPage = 1000;

async function downloadText(calls: OperationCaller, url: string, options: CallOptions): Promise<string> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of await download(calls.servers, url, options)) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

function placeOf(key: string, { lease, namespace = lease?.grant.namespace }: DocumentOptions) {
  return { key, namespace };
}

export async function getDocument<Value>(
  calls: OperationCaller,
  key: string,
  options: DocumentOptions,
): Promise<Value | undefined> {
  const view = options.lease && { lease_id: options.lease.id, public: false };
  const { result } = await calls.typed("get", { ...placeOf(key, options), ...view }, options);
  if (!result.found) return undefined;
  const { download_url, payload_text = "" } = result;
  return JSON.parse(download_url ? await downloadText(calls, download_url, options) : payload_text);
}

/** Refuses what `JSON.stringify` would drop or turn into `null`, since the stored value would differ from the given one. */
function exactJsonOf(key: string, value: unknown): string {
  try {
    const text = JSON.stringify(value, (_name, member) => {
      if (typeof member === "number" && !Number.isFinite(member)) throw new Error(`it holds ${member}`);
      return member;
    });
    if (text === undefined) throw new Error(`it is ${value === undefined ? "undefined" : `a ${typeof value}`}`);
    return text;
  } catch (error) {
    throw new LatchdError("invalid_argument", `the value for ${quoted(key)} is not JSON: ${messageOf(error)}`);
  }
}

export async function putDocument(
  calls: OperationCaller,
  key: string,
  value: unknown,
  options: WriteOptions,
): Promise<number> {
  const { lease, waitSeconds = 0 } = options;
  const payload_text = exactJsonOf(key, value);
  const isSmall = Buffer.byteLength(payload_text) <= largestInlineBytes;
  const write = { ...placeOf(key, options), if_version: options.ifVersion };
  const inline = async (): Promise<{ result: { new_version: number } }> =>
    lease
      ? calls.typed("state_update", { ...write, lease_id: lease.id, payload_text }, options)
      : calls.typed(
          "state_put",
          { ...write, payload_text, block_seconds: waitSeconds, owner: defaultOwner() },
          options,
        );
  const streamUnder = async ({ id: lease_id }: Lease): ReturnType<typeof inline> => {
    const { result: stream } = await calls.typed("state_write_stream_begin", { ...write, lease_id }, options);
    const commit = await uploadText(calls.servers, stream, payload_text, options);
    return calls.typed("state_write_stream_commit", commit, options);
  };
  const streamed = async (): ReturnType<typeof inline> =>
    lease ? streamUnder(lease) : withLease(await acquire(calls, key, { ...options, waitSeconds }), streamUnder);
  return (await inlineOrStreamed(isSmall, inline, streamed)).result.new_version;
}

export async function deleteDocument(calls: OperationCaller, key: string, options: WriteOptions): Promise<boolean> {
  const { lease, waitSeconds } = options;
  const write = { ...placeOf(key, options), if_version: options.ifVersion };
  const { result } = lease
    ? await calls.typed("state_remove", { ...write, lease_id: lease.id }, options)
    : await calls.typed("state_delete", { ...write, block_seconds: waitSeconds, owner: defaultOwner() }, options);
  return result.removed;
}

export async function queryDocuments<Value>(
  calls: OperationCaller,
  query: string,
  options: QueryOptions,
): Promise<FoundDocument<Value>[]> {
  const { namespace, limit = Number.POSITIVE_INFINITY } = options;
  const found: FoundDocument<Value>[] = [];
  let cursor: string | undefined;
  while (found.length < limit) {
    const input = { query, namespace, cursor, limit: Math.min(limit - found.length, documentsPerPage) };
    const { result: page } = await calls.typed("query_stream", input, options);
    for (const line of (await downloadText(calls, page.download_url, options)).split("\n").slice(0, -1)) {
      const { key, ver, doc } = JSON.parse(line);
      found.push({ key, version: ver, value: doc });
    }
    cursor = page.cursor;
    if (!cursor) break;
  }
  return found;
}
