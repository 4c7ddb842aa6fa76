import { LatchdError } from "../protocol/errors.ts";
import type { BlobInfo } from "./store.ts";

/** Blobs are hashed, written and read in pieces of this size. */
export const blobPieceBytes = 256 * 1024;

export type ByteChunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export function isBlobId(id: string): boolean {
  return /^[0-9a-f]{1,128}$/.test(id);
}

/** An id may become a file name, so nothing but hex digits passes. */
export function checkBlobId(id: string): void {
  if (!isBlobId(id)) throw new LatchdError("invalid_argument", "a blob id is 1 to 128 lower-case hex digits");
}

export function missingBlob(): LatchdError {
  return new LatchdError("not_found", "the content is no longer stored; read its key again");
}

export function duplicateBlob(): LatchdError {
  return new LatchdError("already_exists", "a blob with this id is already stored; use a new id");
}

/** Hashes content and hands it to `save` in pieces of one size. The pieces share one buffer, which `save` must not keep. */
export async function saveInPieces(
  id: string,
  chunks: ByteChunks,
  save: (piece: Uint8Array) => Promise<void>,
): Promise<BlobInfo> {
  const hasher = new Bun.CryptoHasher("sha256");
  const buffer = Buffer.allocUnsafe(blobPieceBytes);
  let filled = 0;
  let bytes = 0;
  const flush = (): Promise<void> => {
    const piece = buffer.subarray(0, filled);
    hasher.update(piece);
    bytes += filled;
    filled = 0;
    return save(piece);
  };
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + buffer.length - filled);
      buffer.set(part, filled);
      filled += part.length;
      at += part.length;
      if (filled === buffer.length) await flush();
    }
  }
  if (filled > 0) await flush();
  return { id, bytes, sha256: hasher.digest("hex") };
}

/** Stored bytes: a row's `body` when they are few, else a `blob` that the row must list. */
export interface Content {
  readonly bytes: number;
  readonly body?: Uint8Array | undefined;
  readonly blob?: string | undefined;
}
