import { may } from "../../../access/policy.ts";
import type { Principal } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import { lockRevisions } from "../../../engine/locks/revisions.ts";
import { maySeeEvent } from "../../../operations/events/index.ts";
import type { ChangeTopic } from "../../../protocol/changes.ts";
import type { LoggedEvent } from "../../../protocol/events.ts";
import { formatEvent } from "../../../protocol/server-sent-events.ts";
import type { TransportServices } from "../../context.ts";
import type { Peer } from "../route.ts";

export interface ChangeStreamOptions {
  services: Pick<TransportServices, "clock" | "events" | "changes" | "locks">;
  principal: Principal;
  peer: Peer;
  onEnd(): void;
}

const frameMs = 500;

/** The families of events that share another's topic. */
const topicsByFamily: Readonly<Record<string, ChangeTopic>> = { pool: "lock", queue: "job", schedule: "job" };

function topicOf({ type }: LoggedEvent): ChangeTopic {
  const family = type.slice(0, type.indexOf("."));
  return topicsByFamily[family] ?? (family as ChangeTopic);
}

/**
 * Says where something that the principal may read has changed: the event log, coalesced, with the changes that have
 * no event. Frames go out at a steady pace, empty ones too, so a reader can tell a quiet server from a frozen one.
 */
export class ChangeStream {
  readonly body: ReadableStream<Uint8Array>;
  private controller!: ReadableStreamDefaultController<Uint8Array>;
  private readonly changed = new Map<ChangeTopic, Set<string>>();
  private readonly subscriptions: (() => void)[];
  private lockRevisions: Map<string, string>;
  private cancelFrame: () => void;
  private sentAtMs: number;
  private hasEnded = false;

  constructor(private readonly options: ChangeStreamOptions) {
    const { principal, services } = options;
    this.body = new ReadableStream({
      start: (controller) => {
        this.controller = controller;
      },
      cancel: () => this.stop(),
    });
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
    this.sentAtMs = services.clock.nowMs();
    this.cancelFrame = services.clock.after(0, () => this.sendFrame());
  }

  end(): void {
    if (this.hasEnded) return;
    // A stalled reader would never reach the end of the stream, so close its socket.
    if (this.isReaderBehind) this.options.peer.cutOff?.();
    this.controller.close();
    this.stop();
  }

  private readonly mayRead = (namespace: string): boolean => may(this.options.principal, "read", namespace);

  private get isReaderBehind(): boolean {
    return (this.controller.desiredSize ?? 0) <= 0;
  }

  private stop(): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.cancelFrame();
    for (const unsubscribe of this.subscriptions) unsubscribe();
    this.options.onEnd();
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
    const { clock } = this.options.services;
    this.cancelFrame = clock.after(frameMs, () => this.sendFrame());
    if (this.isReaderBehind) {
      if (clock.nowMs() - this.sentAtMs >= limits.feedStallMs) this.end();
      return;
    }
    this.sampleLocks();
    const frame = Object.fromEntries([...this.changed].map(([topic, namespaces]) => [topic, [...namespaces]]));
    this.changed.clear();
    this.sentAtMs = clock.nowMs();
    this.controller.enqueue(Buffer.from(formatEvent(JSON.stringify(frame))));
  }
}
