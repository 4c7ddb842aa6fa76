import type { Row } from "../store.ts";
import { damaged, type FrameReader, frameKinds } from "./frames.ts";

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

/** Checks that this is a backup, and gives the Unix time at which it was taken. */
export async function readStart(frames: FrameReader): Promise<number> {
  await frames.readFirstLine();
  const { kind, payload } = await frames.next();
  if (kind !== frameKinds.start) throw damaged("its header is missing");
  return JSON.parse(payload.toString()).takenAtMs;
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
