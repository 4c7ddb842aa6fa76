import { isError } from "../protocol/errors.ts";
import { type CallOptions, type OperationCaller, type Output, retryDeadlineOf } from "./calls.ts";
import { pause } from "./clock.ts";
import { download } from "./transfers.ts";

/** A key's document at one version. */
export interface WatchedDocument<Value = unknown> {
  readonly namespace: string;
  readonly key: string;
  /** 0 for a key that was never written. */
  readonly version: number;
  /** False while the key has no document. The members below are then `undefined`. */
  readonly found: boolean;
  readonly etag: string | undefined;
  /** The JSON as stored, on one line, with its numbers as they were written. */
  readonly text: string | undefined;
  readonly value: Value | undefined;
}

export interface WatchOptions extends CallOptions {
  namespace?: string | undefined;
  /** The version that the caller has. By default the loop begins with the document as it is now. */
  afterVersion?: number | undefined;
  /** The longest outage of the server to ride out. It may be `Infinity`. */
  reconnectMs?: number | undefined;
}

const pollSeconds = 30;
const downloadTries = 5;
const downloadPauseMs = 100;

async function textOf(
  calls: OperationCaller,
  result: Output<"get">,
  options: CallOptions,
): Promise<string | undefined> {
  if (!result.download_url) return result.payload_text;
  const chunks: Uint8Array[] = [];
  for await (const chunk of await download(calls.servers, result.download_url, options)) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

/** Long-polls `get`. The version is all the state there is, so any server can go on from it. */
export async function* watchKey<Value>(
  calls: OperationCaller,
  key: string,
  options: WatchOptions,
): AsyncGenerator<WatchedDocument<Value>, void> {
  const { signal, retryMs, reconnectMs } = options;
  const callOptions = { signal, retryMs, retryDeadline: retryDeadlineOf(calls.servers, { retryMs, reconnectMs }) };
  let known: { version: number; etag?: string | undefined } | undefined =
    options.afterVersion === undefined ? undefined : { version: options.afterVersion };
  try {
    for (let failures = 0; ; ) {
      const wait = { after_version: known?.version ?? 0, block_seconds: known ? pollSeconds : 0 };
      const { result } = await calls.typed("get", { key, namespace: options.namespace, ...wait }, callOptions);
      const { namespace, found, etag, version = 0 } = result;
      if (known && !result.changed) {
        // After a restore or an erasure, the key may hold another document under the same version or a lower one.
        if (version !== known.version || etag !== (known.etag ?? etag)) known = undefined;
        continue;
      }
      let text: string | undefined;
      try {
        text = await textOf(calls, result, { signal, retryMs });
      } catch (error) {
        // A download's URL ends with the server that gave it, so ask for a new one.
        if (!(isError(error, "unavailable") || isError(error, "not_found")) || ++failures === downloadTries)
          throw error;
        await pause(downloadPauseMs, signal);
        continue;
      }
      failures = 0;
      known = { version, etag };
      yield { namespace, key, version, found, etag, text, value: text === undefined ? undefined : JSON.parse(text) };
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
}
