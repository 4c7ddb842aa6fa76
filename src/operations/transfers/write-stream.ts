import { limits } from "../../config/limits.ts";
import type { ContentStore } from "../../engine/state/content.ts";
import { type NewBlob, writeWith } from "../../engine/state/content.ts";
import type { Clock } from "../../lib/clock.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { TransferCaller, TransferUrl, TransferUrls } from "./transfer-urls.ts";

export type StreamFamily = "state" | "attachments" | "queue";

/** What a write stream will write, as given to its `begin`. */
export interface StreamPurpose {
  readonly family: StreamFamily;
  readonly namespace: string;
  /** The arguments of its `begin`. */
  readonly input: Record<string, unknown>;
  readonly maxBytes: number;
}

export interface ExpectedContent {
  readonly bytes: number | undefined;
  readonly sha256: string | undefined;
}

export interface WriteStreamOptions {
  clock: Clock;
  contents: ContentStore;
  urls: TransferUrls;
  caller: Pick<TransferCaller, "principal" | "transferBase">;
  /** Whether the caller still has the permission that it had at `begin`. */
  isAllowed(): boolean;
  onEnd(): void;
}

/** One upload, from the offer of its URL until it is committed or dropped. */
export class WriteStream {
  phase: "waiting" | "uploading" | "uploaded" | "failed" | "committing" = "waiting";
  bytesReceived = 0;
  /** The upload URL, until it is used, expires or is revoked. */
  url: TransferUrl | undefined;
  private upload: NewBlob | undefined;
  private failure = "";
  private readonly controller = new AbortController();
  private readonly unregister: () => void;
  private cancelTimer = (): void => {};

  constructor(
    readonly id: string,
    readonly purpose: StreamPurpose,
    private readonly options: WriteStreamOptions,
  ) {
    const { urls, caller, isAllowed } = options;
    const onGone = (): void => {
      this.url = undefined;
    };
    this.url = urls.offer({ method: "PUT", receive: (read) => this.receive(read), isAllowed, onGone }, caller);
    this.unregister = caller.principal.revocation.register(
      () => void this.drop(),
      // In any other phase no bytes flow, and the commit is refused with the name of the missing right.
      () => this.phase !== "uploading" || isAllowed() || void this.drop(),
    );
    this.startTimer();
  }

  get principalId(): string {
    return this.options.caller.principal.id;
  }

  /** The upload's hash, once it is complete. Before the upload begins, the hash of no bytes. */
  get sha256(): string | undefined {
    return this.phase === "waiting" ? sha256Hex("") : this.upload?.sha256;
  }

  /** Hands the upload to `write`, then ends the stream even on failure. A mismatch with `expected` leaves it open. */
  async commit<Result>(expected: ExpectedContent, write: (upload: NewBlob) => Promise<Result>): Promise<Result> {
    this.checkCommit(expected);
    this.phase = "committing";
    this.url?.spend();
    try {
      const upload = this.upload ?? (await this.options.contents.saveBlob([]));
      return await writeWith(upload, () => write(upload));
    } finally {
      this.end();
    }
  }

  /** Ends the stream and discards its bytes. A commit that is under way runs to its own end. */
  async drop(): Promise<void> {
    if (this.phase === "committing") return;
    this.end();
    await this.upload?.discard();
  }

  private checkCommit({ bytes, sha256 }: ExpectedContent): void {
    const refuse = (detail: string): never => {
      throw new LatchdError("tool_error", detail);
    };
    const again = "abort this stream and begin another";
    if (this.phase === "uploading") refuse("the upload is still in progress; commit once it has finished");
    if (this.phase === "committing") refuse("the stream is already being committed; wait for that call");
    if (this.phase === "failed") refuse(`the upload failed (${this.failure}); ${again}`);
    if (bytes !== undefined && bytes !== this.bytesReceived)
      refuse(`expected_bytes is ${bytes}, but ${this.bytesReceived} were received; if the upload is wrong, ${again}`);
    if (sha256 !== undefined && sha256.toLowerCase() !== this.sha256)
      refuse(`expected_sha256 is not the upload's, which is ${this.sha256}; if the upload is wrong, ${again}`);
  }

  private async receive(read: (signal: AbortSignal) => AsyncIterable<Uint8Array>): Promise<number> {
    const { signal } = this.controller;
    this.phase = "uploading";
    this.cancelTimer();
    try {
      const upload = await this.options.contents.saveBlob(this.counted(read(signal)));
      if (signal.aborted) await upload.discard();
      signal.throwIfAborted();
      this.upload = upload;
      this.phase = "uploaded";
      return upload.bytes;
    } catch (error) {
      this.phase = "failed";
      this.failure = error instanceof LatchdError ? error.message : "the server's log has the cause";
      throw error;
    } finally {
      if (!signal.aborted) this.startTimer();
    }
  }

  private async *counted(chunks: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
    const { maxBytes } = this.purpose;
    for await (const chunk of chunks) {
      this.bytesReceived += chunk.length;
      if (this.bytesReceived > maxBytes)
        throw new LatchdError("body_too_large", `the upload is over the limit of ${maxBytes} bytes; split it`);
      yield chunk;
    }
  }

  private startTimer(): void {
    this.cancelTimer = this.options.clock.after(limits.writeStreamMs, () => void this.drop());
  }

  private end(): void {
    if (this.controller.signal.aborted) return;
    this.controller.abort(new LatchdError("cancelled", "the write stream was ended during the upload; begin another"));
    this.cancelTimer();
    this.unregister();
    this.url?.spend();
    this.options.onEnd();
  }
}
