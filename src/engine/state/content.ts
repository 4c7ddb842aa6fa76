import { limits } from "../../config/limits.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import type { ByteChunks, Content } from "../../store/blob-content.ts";
import type { GarbageCollector } from "../../store/collector.ts";
import type { Store } from "../../store/store.ts";

/** Content that no row refers to yet. It is pinned against garbage collection until `release` or `discard`. */
export interface NewContent extends Content {
  readonly sha256: string;
  /** Unpins the content. If no row refers to it by now, the garbage collector deletes it. */
  release(): void;
  /** Deletes the content now, unless a row refers to it. Never rejects. */
  discard(): Promise<void>;
}

export interface NewBlob extends NewContent {
  readonly blob: string;
}

function inRow(body: Uint8Array): NewContent {
  return { bytes: body.length, sha256: sha256Hex(body), body, release() {}, async discard() {} };
}

export type PinContent = <Kept extends NewContent>(content: Kept) => Kept;

/** Runs `write`, which passes to `keep` any new content that its rows refer to. A failed write discards that content. */
export async function writeKeeping<Result>(write: (keep: PinContent) => Promise<Result>): Promise<Result> {
  const kept: NewContent[] = [];
  try {
    return await write((content) => {
      kept.push(content);
      return content;
    });
  } catch (error) {
    // A commit that was not confirmed may still arrive, and its row would need the blob.
    if (!isError(error, "outcome_unknown")) await Promise.all(kept.map((content) => content.discard()));
    throw error;
  } finally {
    for (const content of kept) content.release();
  }
}

/** As `writeKeeping`, for content that is already saved. */
export function writeWith<Result>(content: NewContent, write: () => Promise<Result>): Promise<Result> {
  return writeKeeping((keep) => {
    keep(content);
    return write();
  });
}

/** The error for a blob whose size is not the one in its row. */
export function damagedContent({ blob, bytes }: Content): LatchdError {
  return new LatchdError(
    "internal_error",
    `the stored content is damaged: blob ${blob} no longer has its ${bytes} bytes. Write it again, or restore a backup with latchd restore`,
  );
}

/** Saves and reads the bytes of documents, attachments and messages. */
export class ContentStore {
  constructor(
    private readonly blobs: Store["blobs"],
    private readonly collector: GarbageCollector,
    private readonly random: Random,
  ) {}

  /** Keeps small content in memory for its row, and saves larger content as a blob. */
  async save(source: Uint8Array | AsyncIterable<Uint8Array>): Promise<NewContent> {
    if (source instanceof Uint8Array)
      return source.length <= limits.rowBodyBytes ? inRow(source) : this.saveBlob([source]);
    const rest = source[Symbol.asyncIterator]();
    const start: Uint8Array[] = [];
    for (let bytes = 0; bytes <= limits.rowBodyBytes; ) {
      const { done, value } = await rest.next();
      if (done) return inRow(Buffer.concat(start));
      start.push(value);
      bytes += value.length;
    }
    async function* whole(): AsyncIterable<Uint8Array> {
      yield* start.splice(0);
      yield* { [Symbol.asyncIterator]: () => rest };
    }
    try {
      return await this.saveBlob(whole());
    } finally {
      await rest.return?.();
    }
  }

  /** Resolves once the blob is synced. A failed write leaves no blob behind. */
  async saveBlob(chunks: ByteChunks): Promise<NewBlob> {
    const blob = randomHex(this.random, 32);
    const release = this.collector.pin(blob);
    try {
      const { bytes, sha256 } = await this.blobs.write(blob, chunks);
      const discard = (): Promise<void> => this.blobs.remove(blob).then(release, release);
      return { bytes, sha256, blob, release, discard };
    } catch (error) {
      release();
      throw error;
    }
  }

  /** Keeps content from garbage collection, even if its row is deleted, until the returned function is called. */
  pin({ blob }: Content): () => void {
    return blob ? this.collector.pin(blob) : () => {};
  }

  async *read(content: Content): AsyncGenerator<Uint8Array> {
    const unpin = this.pin(content);
    try {
      if (content.blob) yield* this.readBlob(content.blob, content);
      else if (content.body?.length) yield content.body;
    } finally {
      unpin();
    }
  }

  /** Reads the whole content into memory, piece by piece, so that a large blob does not block the event loop. */
  async load(content: Content): Promise<Uint8Array> {
    if (!content.blob) return content.body ?? new Uint8Array();
    const whole = Buffer.allocUnsafeSlow(content.bytes);
    let filled = 0;
    for await (const piece of this.read(content)) {
      whole.set(piece, filled);
      filled += piece.length;
    }
    return whole;
  }

  private async *readBlob(blob: string, content: Content): AsyncGenerator<Uint8Array> {
    let bytes = 0;
    for await (const piece of this.blobs.read(blob)) {
      bytes += piece.length;
      if (bytes > content.bytes) break;
      yield piece;
    }
    if (bytes !== content.bytes) throw damagedContent(content);
  }

  /** The blob's file, where the store keeps blobs in files. */
  fileOf(blob: string): Blob | undefined {
    return this.blobs.file?.(blob);
  }
}
