import { limits } from "../../config/limits.ts";
import { type Clock, repeat } from "../../lib/clock.ts";
import type { RpcMessage } from "../../protocol/json-rpc.ts";
import { formatComment, formatEvent } from "../../protocol/server-sent-events.ts";

/** Often enough for proxies that cut a quiet response. */
const keepAliveMs = 15_000;

export interface StreamEvents {
  /** The reader has caught up. */
  onRoom(): void;
  onEnd(): void;
}

/** The server-sent events that answer a session's GET. */
export class NotificationStream {
  readonly body: ReadableStream<Uint8Array>;
  private controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  private readonly stopKeepAlive: () => void;

  constructor(
    clock: Clock,
    private readonly events: StreamEvents,
  ) {
    this.body = new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.controller = controller;
        },
        pull: () => events.onRoom(),
        cancel: () => this.forget(),
      },
      new ByteLengthQueuingStrategy({ highWaterMark: limits.mcpStreamBytes }),
    );
    this.stopKeepAlive = repeat(clock, keepAliveMs, () => this.write(formatComment(" keep-alive")));
    // Bun sends the response's headers only with the first bytes of its body.
    this.write(formatComment(" open"));
  }

  /** False if the reader is gone or too far behind. */
  send(message: RpcMessage): boolean {
    return this.write(formatEvent(JSON.stringify(message), "message"));
  }

  end(): void {
    this.controller?.close();
    this.forget();
  }

  private write(text: string): boolean {
    const hasRoom = (this.controller?.desiredSize ?? 0) > 0;
    if (hasRoom) this.controller?.enqueue(Buffer.from(text));
    return hasRoom;
  }

  private forget(): void {
    if (!this.controller) return;
    this.controller = undefined;
    this.stopKeepAlive();
    this.events.onEnd();
  }
}
