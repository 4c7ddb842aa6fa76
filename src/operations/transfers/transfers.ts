import { limits } from "../../config/limits.ts";
import type { Feature } from "../../engine/features.ts";
import type { ContentStore } from "../../engine/state/content.ts";
import type { Clock } from "../../lib/clock.ts";
import { type Random, randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Content } from "../../store/blob-content.ts";
import { Quota } from "../quota.ts";
import { type DownloadHeaders, type TransferCaller, TransferUrls } from "./transfer-urls.ts";
import { type StreamFamily, type StreamPurpose, WriteStream } from "./write-stream.ts";

export interface DownloadLink {
  readonly download_url: string;
  readonly download_method: "GET";
  readonly download_expires_at_unix: number;
}

/** One-time transfer URLs and the write streams behind them. They live in memory, so a restart ends them. */
export class Transfers implements Feature {
  readonly urls: TransferUrls;
  private readonly streams = new Map<string, WriteStream>();
  private readonly openStreams = new Quota(
    limits.writeStreams,
    `${limits.writeStreams} open write streams; commit or abort some`,
  );

  constructor(private readonly options: { clock: Clock; random: Random; contents: ContentStore }) {
    this.urls = new TransferUrls(options);
  }

  /** A URL that serves the content as it is now, whatever is written meanwhile. */
  offerDownload(content: Content, downloadHeaders: DownloadHeaders, call: TransferCaller): DownloadLink {
    const { isAllowed } = call;
    const { url, expiresAtUnix } = this.urls.offer(
      { method: "GET", content, downloadHeaders, isAllowed, onGone: () => unpin() },
      call,
    );
    const unpin = this.options.contents.pin(content);
    return { download_url: url, download_method: "GET", download_expires_at_unix: expiresAtUnix };
  }

  beginStream(purpose: StreamPurpose, { principal, transferBase, isAllowed }: TransferCaller): WriteStream {
    const { clock, random, contents } = this.options;
    const { urls, streams, openStreams } = this;
    openStreams.check(principal, 1);
    const kind = purpose.family === "attachments" ? "attachment" : purpose.family;
    // Random, not a counter, so that an id from before a restart cannot name another stream.
    const id = `lockd-${kind}-stream-${BigInt(`0x${randomHex(random, 16)}`)}`;
    const onEnd = (): void => {
      streams.delete(id);
      openStreams.add(principal, -1);
    };
    const stream = new WriteStream(id, purpose, {
      clock,
      contents,
      urls,
      caller: { principal, transferBase },
      isAllowed,
      onEnd,
    });
    streams.set(id, stream);
    openStreams.add(principal, 1);
    return stream;
  }

  findStream(id: string, family: StreamFamily, { principal }: TransferCaller): WriteStream {
    const stream = this.streams.get(id);
    if (stream?.principalId !== principal.id) {
      throw new LatchdError(
        "tool_error",
        `stream_id: you have no such write stream; it has ended, or the server restarted. Call ${family}_write_stream_begin`,
      );
    }
    const actual = stream.purpose.family;
    if (actual === family) return stream;
    throw new LatchdError("tool_error", `stream_id: this stream belongs to the ${actual}_write_stream operations`);
  }

  stop(): void {
    for (const stream of this.streams.values()) void stream.drop();
    this.urls.close();
  }
}
