import type { CommandReply } from "../connection/commands.ts";
import type { Outbox } from "./outbox.ts";
import type { LineReply } from "./reply-lines.ts";

export interface ReplyQueueOptions {
  outbox: Outbox;
  /** A reply that waited for its commit is ready. */
  onReady(): void;
  /** A reply will never be sent. */
  onLost(reply: CommandReply): void;
}

/** Keeps replies in the order of their requests while some wait for a commit. */
export class ReplyQueue {
  private readonly places: { reply: LineReply | undefined }[] = [];
  private isAbandoned = false;

  constructor(private readonly options: ReplyQueueOptions) {}

  get length(): number {
    return this.places.length;
  }

  add(answer: LineReply | Promise<CommandReply>): void {
    if (answer instanceof Promise) this.reserveFor(answer);
    else if (this.places.length === 0) this.options.outbox.addReply(answer);
    else this.places.push({ reply: answer });
  }

  /** Moves the replies whose turn has come to the outbox. */
  release(): void {
    for (let first = this.places[0]; first?.reply !== undefined; first = this.places[0]) {
      this.options.outbox.addReply(first.reply);
      this.places.shift();
    }
  }

  abandon(): void {
    this.isAbandoned = true;
    for (const { reply } of this.places.splice(0)) if (typeof reply === "object") this.options.onLost(reply);
  }

  private reserveFor(answer: Promise<CommandReply>): void {
    const place: { reply: LineReply | undefined } = { reply: undefined };
    this.places.push(place);
    void answer.then((reply) => {
      place.reply = reply;
      if (this.isAbandoned) this.options.onLost(reply);
      else this.options.onReady();
    });
  }
}
