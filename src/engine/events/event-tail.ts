import type { LoggedEvent, NewEvent } from "../../protocol/events.ts";
import type { EventSink, PackedEvents } from "../../store/journal.ts";
import type { Store } from "../../store/store.ts";
import { eventBatches } from "./records.ts";

/** Ids as row keys, which sort as text. */
export function idKey(id: number): string {
  return String(id).padStart(16, "0");
}

/** Numbers events, and packs those of one commit into one row. */
export class EventTail implements EventSink {
  lastId = 0;

  async load(store: Store): Promise<void> {
    for await (const { value } of eventBatches.all(store)) this.lastId = value.at(-1)?.id ?? this.lastId;
  }

  pack(drafts: readonly NewEvent[]): PackedEvents {
    const firstId = this.lastId + 1;
    const events = drafts.map((draft, at) => ({ id: firstId + at, ...draft }) as LoggedEvent);
    return {
      row: eventBatches.put(idKey(1), idKey(firstId), events),
      publish: () => {
        this.lastId += events.length;
      },
    };
  }
}
