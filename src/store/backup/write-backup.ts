import { yieldToEventLoop } from "../../lib/clock.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { blobPieceBytes } from "../blob-content.ts";
import { formatVersion } from "../registry.ts";
import type { Row, Snapshot } from "../store.ts";
import { encodeRow, encodeStart } from "./entries.ts";
import { FrameWriter, frameKinds } from "./frames.ts";

/** Blobs that a backup remembers having written; an older one that is met again is written again. */
const backupKnownBlobs = 100_000;

/** Small frames are joined into chunks of this size. The event loop runs between chunks. */
const chunkBytes = 32 * 1024;

async function* blobFrames(snapshot: Snapshot, writer: FrameWriter, id: string, row: Row): AsyncIterable<Buffer> {
  yield writer.frame(frameKinds.blob, Buffer.from(id));
  try {
    for await (const content of snapshot.readBlob(id)) {
      for (let at = 0; at < content.length; at += blobPieceBytes) {
        yield writer.frame(frameKinds.piece, content.subarray(at, at + blobPieceBytes));
      }
    }
  } catch (error) {
    if (!isError(error, "not_found")) throw error;
    throw new LatchdError(
      "internal_error",
      `blob ${id} of ${JSON.stringify(`${row.scope}/${row.key}`)} is missing from the store; put it back or delete that entry, then back up again`,
    );
  }
  yield writer.frame(frameKinds.blobEnd);
}

async function* allFrames(snapshot: Snapshot, wallMs: number, readerFormat: number): AsyncIterable<Buffer> {
  const writer = new FrameWriter();
  const written = new Set<string>();
  yield* encodeStart(writer, wallMs, readerFormat);
  for await (const row of snapshot.rows()) {
    for (const id of row.blobs ?? []) {
      if (written.has(id)) continue;
      if (written.size === backupKnownBlobs) written.clear();
      written.add(id);
      yield* blobFrames(snapshot, writer, id, row);
    }
    yield writer.frame(frameKinds.row, ...encodeRow(row));
  }
  yield writer.frame(frameKinds.end);
}

/**
 * Streams every row and every blob that a row refers to. `readerFormat` is the newest format that the receiver knows.
 * The caller closes the snapshot.
 */
export async function* writeBackup(
  snapshot: Snapshot,
  wallMs: number,
  readerFormat = formatVersion,
): AsyncIterable<Uint8Array> {
  let frames: Buffer[] = [];
  let bytes = 0;
  for await (const frame of allFrames(snapshot, wallMs, readerFormat)) {
    frames.push(frame);
    bytes += frame.length;
    if (bytes < chunkBytes) continue;
    yield frames.length === 1 ? frame : Buffer.concat(frames);
    frames = [];
    bytes = 0;
    await yieldToEventLoop();
  }
  if (bytes > 0) yield Buffer.concat(frames);
}
