import { limits } from "../../config/limits.ts";
import { TransientMap } from "../../lib/transient-map.ts";
import type { StoredMessage } from "./stored-message.ts";

/** About what a cached message takes beside its payload. */
const overheadBytes = 512;

/**
 * A write-through cache of small new messages, so that a queue which keeps up delivers without reading the store. When
 * it is full it admits nothing, since the oldest messages are the next to be delivered.
 */
export class RecentMessages {
  private readonly byId = new TransientMap<number, StoredMessage>();
  private bytes = 0;

  add(message: StoredMessage): void {
    const bytes = this.bytes + message.payload.bytes + overheadBytes;
    if (bytes > limits.cachedMessageBytes) return;
    this.byId.set(message.id, message);
    this.bytes = bytes;
  }

  has(id: number): boolean {
    return this.byId.has(id);
  }

  /** Removes the message and gives it. Call it before the message's rows change, too. */
  take(id: number): StoredMessage | undefined {
    const message = this.byId.get(id);
    if (!message) return undefined;
    this.byId.delete(id);
    this.bytes -= message.payload.bytes + overheadBytes;
    return message;
  }
}
