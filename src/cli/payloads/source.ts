import { fstatSync, openSync, read } from "node:fs";
import { isatty } from "node:tty";
import { promisify } from "node:util";
import type { Client } from "../../client/client.ts";
import { unreadable } from "../../client/small-files.ts";
import { SetupError, systemCodeOf } from "../../lib/errors.ts";
import { withProgress } from "../output/progress.ts";

/** Content to send. It can be read once. */
export interface PayloadSource {
  /** The name that errors and the progress line show. */
  readonly name: string;
  readonly totalBytes?: number | undefined;
  readonly chunks: AsyncIterable<Uint8Array>;
}

const chunkBytes = 256 * 1024;
/** Above this a stream is cheaper than base64, whatever the server would take inline. */
const largestInlineBytes = 1024 * 1024;

async function* chunksOf(descriptor: number, name: string): AsyncIterable<Uint8Array> {
  const buffer = Buffer.allocUnsafe(chunkBytes);
  for (;;) {
    try {
      const { bytesRead } = await promisify(read)(descriptor, buffer, 0, chunkBytes, null);
      if (bytesRead === 0) return;
      yield Buffer.from(buffer.subarray(0, bytesRead));
    } catch (error) {
      // Another program may have left a shared pipe non-blocking.
      if (systemCodeOf(error) !== "EAGAIN") throw unreadable(name, error);
      await Bun.sleep(5);
    }
  }
}

/** A file, or standard input for `-`. */
export function fileSource(path: string): PayloadSource {
  const name = path === "-" ? "standard input" : path;
  try {
    const descriptor = path === "-" ? 0 : openSync(path, "r");
    const status = fstatSync(descriptor);
    if (status.isDirectory()) throw new Error("it is a directory");
    return { name, totalBytes: status.isFile() ? status.size : undefined, chunks: chunksOf(descriptor, name) };
  } catch (error) {
    throw unreadable(name, error);
  }
}

function textSource(text: string): PayloadSource {
  const bytes = Buffer.from(text);
  return { name: "the argument", totalBytes: bytes.length, chunks: once(bytes) };
}

export async function* once(bytes: Uint8Array): AsyncIterable<Uint8Array> {
  yield bytes;
}

/** The source that an argument or `--file` names. With neither, it is standard input, unless that is a terminal. */
export function chooseSource(text: string | undefined, file: string | undefined, what: string): PayloadSource {
  if (text !== undefined && file !== undefined) throw new SetupError(`give ${what} or --file, not both`);
  if (text === undefined && file === undefined && isatty(0))
    throw new SetupError(`give ${what}, name a file with --file, or pipe it in`);
  return text === undefined || text === "-" ? fileSource(file ?? "-") : textSource(text);
}

/** The bytes of a source that has at most `mostBytes`. A larger one comes back as a source, still unread. */
export async function readIfSmall(source: PayloadSource, mostBytes: number): Promise<Buffer | PayloadSource> {
  const iterator = source.chunks[Symbol.asyncIterator]();
  const head: Uint8Array[] = [];
  for (let bytes = 0; bytes <= mostBytes; ) {
    const next = await iterator.next();
    if (next.done) return Buffer.concat(head);
    head.push(next.value);
    bytes += next.value.length;
  }
  async function* whole(): AsyncIterable<Uint8Array> {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { ...source, chunks: whole() };
}

/** The bytes, if they fit inline in a call to this server, and otherwise the source, still unread. */
export async function readIfInline(client: Client, source: PayloadSource): Promise<Buffer | PayloadSource> {
  const { inline_max_payload_bytes } = await client.call("hint", {});
  return readIfSmall(source, Math.min(inline_max_payload_bytes, largestInlineBytes));
}

/** Fills a write stream, and gives the input for its commit, which has the server check that every byte arrived. */
export async function fillStream(
  client: Client,
  { stream_id, upload_url = "" }: { stream_id: string; upload_url?: string },
  source: PayloadSource,
): Promise<{ stream_id: string; expected_sha256: string }> {
  const hasher = new Bun.CryptoHasher("sha256");
  let failure: unknown;
  async function* hashed(): AsyncIterable<Uint8Array> {
    try {
      for await (const chunk of source.chunks) {
        hasher.update(chunk);
        yield chunk;
      }
    } catch (error) {
      failure = error;
      throw error;
    }
  }
  await client
    .upload(upload_url, withProgress(`sending ${source.name}`, hashed(), source.totalBytes))
    .catch((error) => {
      failure ??= error;
    });
  if (failure) throw failure;
  return { stream_id, expected_sha256: hasher.digest("hex") };
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
