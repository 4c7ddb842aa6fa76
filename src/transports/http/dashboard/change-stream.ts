import { may } from "../../../access/policy.ts";
import type { Principal } from "../../../access/principal.ts";
import { lockRevisions } from "../../../engine/locks/revisions.ts";
import { maySeeEvent } from "../../../operations/events/index.ts";
import type { ChangeTopic } from "../../../protocol/changes.ts";
import type { LoggedEvent } from "../../../protocol/events.ts";
import { formatEvent } from "../../../protocol/server-sent-events.ts";
import type { TransportServices } from "../../context.ts";
import { DashboardStream, type DashboardStreamOptions } from "./stream.ts";

export interface ChangeStreamOptions extends DashboardStreamOptions {
  services: Pick<TransportServices, "events" | "changes" | "locks">;
  principal: Principal;
}

const frameMs = 500;

/** The families of events that share another's topic. */
const topicsByFamily: Readonly<Record<string, ChangeTopic>> = { pool: "lock", queue: "job" };

function topicOf({ type }: LoggedEvent): ChangeTopic {
  const family = type.slice(0, type.indexOf("."));
  return topicsByFamily[family] ?? (family as ChangeTopic);
}

/**
 * Says where something that the principal may read has changed: the event log, coalesced, with the changes that have
 * no event. Frames go out at a steady pace, empty ones too, so a reader can tell a quiet server from a frozen one.
 */
export class ChangeStream extends DashboardStream {
  private readonly changed = new Map<ChangeTopic, Set<string>>();
  private readonly subscriptions: (() => void)[];
  private lockRevisions: Map<string, string>;
  private cancelFrame: () => void;

  constructor(private readonly options: ChangeStreamOptions) {
    super(options);
    const { clock, principal, services } = options;
    this.subscriptions = [
      services.events.subscribe({ isVisible: (event) => maySeeEvent(principal, event) }, (event) => {
        this.note(topicOf(event), event.namespace);
        this.note("event", event.namespace);
      }),
      services.changes.listen((topic, namespace) => this.mayRead(namespace) && this.note(topic, namespace)),
      principal.revocation.register(
        () => this.end(),
        () => this.note("rights"),
      ),
    ];
    this.lockRevisions = lockRevisions(services.locks.resources, this.mayRead);
    this.cancelFrame = clock.after(0, () => this.sendFrame());
  }

  private readonly mayRead = (namespace: string): boolean => may(this.options.principal, "read", namespace);

  protected release(): void {
    this.cancelFrame();
    for (const unsubscribe of this.subscriptions) unsubscribe();
  }

  private note(topic: ChangeTopic, namespace = ""): void {
    const namespaces = this.changed.get(topic);
    if (namespaces) namespaces.add(namespace);
    else this.changed.set(topic, new Set([namespace]));
  }

  private sampleLocks(): void {
    const [before, now] = [this.lockRevisions, lockRevisions(this.options.services.locks.resources, this.mayRead)];
    for (const namespace of [...before.keys(), ...now.keys()])
      if (before.get(namespace) !== now.get(namespace)) this.note("lock", namespace);
    this.lockRevisions = now;
  }

  private sendFrame(): void {
    this.cancelFrame = this.options.clock.after(frameMs, () => this.sendFrame());
    if (this.isReaderStalled) this.end();
    if (this.ended.aborted || this.isReaderBehind) return;
    this.sampleLocks();
    const frame = Object.fromEntries([...this.changed].map(([topic, namespaces]) => [topic, [...namespaces]]));
    this.changed.clear();
    this.write(formatEvent(JSON.stringify(frame)));
  }
}
