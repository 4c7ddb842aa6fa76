import { formatVersion } from "../registry.ts";
import type { Row } from "../store.ts";
import { damaged, type FrameReader, type FrameWriter, firstLineOf, frameKinds, tooNew } from "./frames.ts";

export type BackupEntry =
  | { readonly kind: "row"; readonly row: Row }
  | { readonly kind: "blob"; readonly id: string; readonly pieces: AsyncIterable<Uint8Array> };

/** A row's payload is one line of JSON, then its body. */
export function encodeRow({ table, scope, key, value, body, blobs, expiresAtMs }: Row): Uint8Array[] {
  const line = JSON.stringify({ table, scope, key, value, blobs, expiresAtMs, hasBody: body && true });
  return [Buffer.from(`${line}\n`), ...(body ? [body] : [])];
}

function decodeRow(payload: Buffer): Row {
  const lineEnd = payload.indexOf("\n");
  const { hasBody, ...row } = JSON.parse(payload.toString("utf8", 0, lineEnd));
  return { ...row, body: hasBody ? payload.subarray(lineEnd + 1) : undefined };
}

interface BackupStart {
  /** Unix time. */
  readonly takenAtMs: number;
  /** The format of the rows, if it is higher than the first line says. */
  readonly format?: number;
}

/**
 * `latchd backup` verifies what it saves, and refuses a first line that it does not know. So an older command gets the
 * first line of format 1, whose frames are the same, with the true format in the `start` frame. Release 0.1.0 ignores
 * that member, and its restore would drop the newer tables in silence. An empty blob with an invalid id follows, which
 * passes its verification and fails its restore.
 */
export function* encodeStart(writer: FrameWriter, takenAtMs: number, readerFormat: number): Iterable<Buffer> {
  const isOlder = readerFormat < formatVersion;
  const start: BackupStart = isOlder ? { takenAtMs, format: formatVersion } : { takenAtMs };
  yield Buffer.from(firstLineOf(isOlder ? 1 : formatVersion));
  yield writer.frame(frameKinds.start, Buffer.from(JSON.stringify(start)));
  if (!isOlder) return;
  yield writer.frame(frameKinds.blob, Buffer.from("written by a newer latchd; upgrade latchd to restore it"));
  yield writer.frame(frameKinds.blobEnd);
}

/** Checks that this is a backup whose rows have a format up to `newestFormat`, and gives when it was taken. */
export async function readStart(frames: FrameReader, newestFormat = formatVersion): Promise<number> {
  const expect = async (kind: number): Promise<Buffer> => {
    const frame = await frames.next();
    if (frame.kind !== kind) throw damaged("its header is missing");
    return frame.payload;
  };
  await frames.readFirstLine();
  const { takenAtMs, format }: BackupStart = JSON.parse((await expect(frameKinds.start)).toString());
  if (format === undefined) return takenAtMs;
  if (format > newestFormat) throw tooNew();
  await expect(frameKinds.blob);
  await expect(frameKinds.blobEnd);
  return takenAtMs;
}

/** Ends only if the backup was whole. A blob's pieces that the caller does not read are checked and skipped. */
export async function* readEntries(frames: FrameReader): AsyncIterable<BackupEntry> {
  let inBlob = false;
  async function nextPiece(): Promise<Buffer | undefined> {
    const { kind, payload } = await frames.next();
    if (kind === frameKinds.piece) return payload;
    if (kind !== frameKinds.blobEnd) throw damaged("a blob does not end");
    inBlob = false;
    return undefined;
  }
  async function* pieces(): AsyncIterable<Uint8Array> {
    for (let piece = await nextPiece(); piece; piece = await nextPiece()) yield piece;
  }
  for (let frame = await frames.next(); frame.kind !== frameKinds.end; frame = await frames.next()) {
    if (frame.kind === frameKinds.row) {
      yield { kind: "row", row: decodeRow(frame.payload) };
    } else if (frame.kind === frameKinds.blob) {
      inBlob = true;
      yield { kind: "blob", id: frame.payload.toString(), pieces: pieces() };
      while (inBlob) await nextPiece();
    } else {
      throw damaged("it has a part of an unknown kind");
    }
  }
  await frames.checkEnded();
}
