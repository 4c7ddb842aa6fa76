import { type FileHandle, open, readdir, rm, statfs } from "node:fs/promises";
import { join } from "node:path";
import { limits } from "../../config/limits.ts";
import { systemCodeOf } from "../../lib/errors.ts";
import {
  type ByteChunks,
  blobPieceBytes,
  checkBlobId,
  duplicateBlob,
  isBlobId,
  missingBlob,
  saveInPieces,
} from "../blob-content.ts";
import { readsPerBatch } from "../read-batcher.ts";
import type { BlobInfo, BlobStore } from "../store.ts";
import { diskFull, refusal } from "./failures.ts";
import type { ThreadLink } from "./thread-link.ts";

/** What an upload writes between two syncs, and so the most that a commit's sync waits behind. */
const unsyncedBlobBytes = 4 * 1024 * 1024;

function refuse(error: unknown): never {
  throw refusal(error);
}

/** Blobs as files, each named by its id. */
export class BlobFiles implements BlobStore {
  private scanned = false;

  constructor(
    private readonly directory: string,
    private readonly link: ThreadLink,
  ) {}

  async write(id: string, chunks: ByteChunks): Promise<BlobInfo> {
    const path = this.pathOf(id);
    const file = await open(path, "wx", 0o600).catch((error) =>
      refuse(systemCodeOf(error) === "EEXIST" ? duplicateBlob() : error),
    );
    try {
      await this.link.call("noteBlobs", [id]);
      let unsyncedBytes = 0;
      const info = await saveInPieces(id, chunks, async (piece) => {
        await this.append(file, piece).catch(refuse);
        unsyncedBytes += piece.length;
        if (unsyncedBytes < unsyncedBlobBytes) return;
        unsyncedBytes = 0;
        await file.datasync().catch(refuse);
      });
      await Promise.all([file.sync(), this.syncDirectoryEntry()]).catch(refuse);
      return info;
    } catch (error) {
      await this.discard(id).catch(() => {});
      throw error;
    } finally {
      await file.close().catch(() => {});
    }
  }

  async *read(id: string): AsyncIterable<Uint8Array> {
    await using file = await open(this.pathOf(id), "r").catch((error) =>
      refuse(systemCodeOf(error) === "ENOENT" ? missingBlob() : error),
    );
    for (;;) {
      const piece = Buffer.allocUnsafe(blobPieceBytes);
      const { bytesRead } = await file.read(piece, 0, piece.length, null).catch(refuse);
      if (bytesRead === 0) return;
      yield piece.subarray(0, bytesRead);
    }
  }

  file(id: string): Blob {
    return Bun.file(this.pathOf(id));
  }

  async unreferenced(): Promise<string[]> {
    if (!this.scanned) {
      const names = await readdir(this.directory).catch(refuse);
      for (let at = 0; at < names.length; at += readsPerBatch) {
        await this.link.call("noteBlobs", names.slice(at, at + readsPerBatch).filter(isBlobId));
      }
      this.scanned = true;
    }
    return this.link.call("unreferenced");
  }

  async remove(id: string): Promise<void> {
    if (!(await this.link.call("isBlobNeeded", id))) await this.discard(id);
  }

  private async discard(id: string): Promise<void> {
    await rm(this.pathOf(id), { force: true }).catch(refuse);
    await this.link.call("forgetBlob", id);
  }

  private pathOf(id: string): string {
    checkBlobId(id);
    return join(this.directory, id);
  }

  private async append(file: FileHandle, piece: Uint8Array): Promise<void> {
    // Some network file systems report no size at all.
    const disk = await statfs(this.directory).catch(() => undefined);
    if (disk?.blocks && disk.bavail * disk.bsize - piece.length < limits.reservedDiskBytes) {
      throw diskFull("its last megabytes are kept for leases");
    }
    for (let at = 0; at < piece.length; ) at += (await file.write(piece, at)).bytesWritten;
  }

  private async syncDirectoryEntry(): Promise<void> {
    if (process.platform === "win32") return;
    await using directory = await open(this.directory, "r");
    await directory.sync();
  }
}
