import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Journal } from "../../store/journal.ts";
import type { Change } from "../../store/store.ts";
import { type StoredSessionMessage, sessionMessageRecords } from "./records.ts";

function rowKey({ id }: StoredSessionMessage): string {
  return String(id).padStart(16, "0");
}

/** A session's unread messages, oldest first: what others told it, and the server's notices. They are durable. */
export class SessionInbox {
  private messages: StoredSessionMessage[] = [];
  /** Messages whose commit is under way. They count towards the limit, and are shown once stored. */
  private sending = 0;
  private lastId = 0;

  constructor(
    private readonly host: { readonly journal: Journal; readonly clock: Clock },
    private readonly session: { readonly id: string; readonly endReason: string | undefined },
  ) {}

  get unread(): readonly StoredSessionMessage[] {
    return this.messages;
  }

  restore(message: StoredSessionMessage): void {
    this.messages.push(message);
    this.lastId = message.id;
  }

  /** Stores another's message. A full inbox refuses it, since dropping an earlier one would lose it unnoticed. */
  async send(text: string, from: string, principalId: string, event: Change): Promise<void> {
    if (this.messages.length + this.sending >= limits.inboxMessages) {
      const detail = `that session has ${limits.inboxMessages} unread messages; try again once it has read them`;
      throw new LatchdError("limit_exceeded", detail);
    }
    const message = { ...this.stamp(text), from, principalId };
    this.sending++;
    try {
      await this.host.journal.commit([this.put(message), event]);
    } finally {
      this.sending--;
    }
    this.messages.push(message);
    // A notice may have come during the commit.
    this.messages.sort((one, other) => one.id - other.id);
  }

  /** Adds a notice from the server, unless the same one is unread. In a full inbox it displaces the oldest notice. */
  notify(text: string): void {
    // Its rows have been cleared, and nothing would remove another.
    if (this.session.endReason) return;
    const notices = this.messages.filter(({ from }) => from === undefined);
    if (notices.some((notice) => notice.text === text)) return;
    if (this.messages.length >= limits.inboxMessages) this.remove((message) => message === notices[0]);
    const notice = this.stamp(text);
    this.messages.push(notice);
    this.host.journal.writeBehind([this.put(notice)]);
  }

  /** Removes the chosen messages, by default all, and returns them. */
  remove(isChosen: (message: StoredSessionMessage) => boolean = () => true): StoredSessionMessage[] {
    const chosen = this.messages.filter(isChosen);
    if (chosen.length === 0) return chosen;
    this.messages = this.messages.filter((message) => !chosen.includes(message));
    this.host.journal.writeBehind(
      chosen.map((message) => sessionMessageRecords.remove(this.session.id, rowKey(message))),
    );
    return chosen;
  }

  /** Ids follow the wall clock, so that they still rise after a restart that found the inbox empty. */
  private stamp(text: string): StoredSessionMessage {
    const sentAtMs = Math.floor(this.host.clock.wallMs());
    this.lastId = Math.max(this.lastId + 1, sentAtMs);
    return { id: this.lastId, text, sentAtMs };
  }

  private put(message: StoredSessionMessage): Change {
    return sessionMessageRecords.put(this.session.id, rowKey(message), message);
  }
}
