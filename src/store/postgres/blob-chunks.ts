import { LatchdError } from "../../protocol/errors.ts";
import { type ByteChunks, checkBlobId, duplicateBlob, missingBlob, saveInPieces } from "../blob-content.ts";
import type { BlobInfo, BlobStore } from "../store.ts";
import type { RunStatement } from "./connection.ts";

/** Pieces of a blob deleted in one statement. */
const postgresPiecesPerRemoval = 64;

export async function* readChunks(query: RunStatement, id: string): AsyncIterable<Uint8Array> {
  const [blob] = await query<[number]>("SELECT chunks FROM latchd_blobs WHERE id = $1 AND chunks IS NOT NULL", [id]);
  if (!blob) throw missingBlob();
  for (let n = 0; n < blob[0]; n++) {
    const [chunk] = await query<[Uint8Array]>("SELECT bytes FROM latchd_blob_chunks WHERE id = $1 AND n = $2", [id, n]);
    if (!chunk) throw missingBlob();
    yield chunk[0];
  }
}

/** Blobs as numbered chunks. Each chunk is a transaction of its own, so a slow upload never blocks a new leader. */
export class BlobChunks implements BlobStore {
  constructor(
    private readonly query: RunStatement,
    /** Runs a write, with the leader's epoch as `$1`. */
    private readonly change: RunStatement,
  ) {}

  async write(id: string, chunks: ByteChunks): Promise<BlobInfo> {
    checkBlobId(id);
    const begun = await this.change(
      "INSERT INTO latchd_blobs (id) SELECT $2::text WHERE latchd_hold($1) ON CONFLICT DO NOTHING RETURNING 1",
      [id],
    );
    if (begun.length === 0) throw duplicateBlob();
    try {
      let count = 0;
      const info = await saveInPieces(id, chunks, async (piece) => {
        // Chunks commit asynchronously. The final UPDATE syncs the write-ahead log, and them with it.
        await this.change(
          `INSERT INTO latchd_blob_chunks SELECT $2::text, $3::integer, $4::bytea
           WHERE latchd_hold($1) AND set_config('synchronous_commit', 'off', true) IS NOT NULL`,
          [id, count++, piece],
        );
      });
      // Counting catches chunks that a crash of the database lost before they were synced.
      const whole = await this.change(
        `UPDATE latchd_blobs SET chunks = $3::integer WHERE latchd_hold($1) AND id = $2
         AND (SELECT count(*) FROM latchd_blob_chunks WHERE id = $2) = $3::integer RETURNING 1`,
        [id, count],
      );
      if (whole.length === 0)
        throw new LatchdError("unavailable", "the database lost part of the upload; send it again");
      return info;
    } catch (error) {
      await this.remove(id).catch(() => {});
      throw error;
    }
  }

  read(id: string): AsyncIterable<Uint8Array> {
    return readChunks(this.query, id);
  }

  async unreferenced(): Promise<string[]> {
    return (await this.query<[string]>("SELECT id FROM latchd_blobs WHERE referrers = 0")).map(([id]) => id);
  }

  async remove(id: string): Promise<void> {
    const unused = "latchd_hold($1) AND id = $2 AND referrers = 0";
    const unlinked = await this.change(`UPDATE latchd_blobs SET chunks = NULL WHERE ${unused} RETURNING 1`, [id]);
    if (unlinked.length === 0) return;
    const slice = postgresPiecesPerRemoval;
    const removeSlice = `DELETE FROM latchd_blob_chunks WHERE latchd_hold($1) AND ctid = ANY (ARRAY(
      SELECT ctid FROM latchd_blob_chunks WHERE id = $2 LIMIT ${slice})) RETURNING 1`;
    while ((await this.change(removeSlice, [id])).length === slice);
    await this.change(`DELETE FROM latchd_blobs WHERE ${unused}`, [id]);
  }
}
