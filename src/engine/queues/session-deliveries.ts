// What a session owns in a queue: its deliveries, and its waits for one.

import {
  type Session,
  type SessionEndReason,
  type SessionMember,
  type SessionRenewal,
  sessionEndedError,
} from "../sessions/session.ts";
import type { Deliveries } from "./deliveries.ts";
import type { Delivery } from "./delivery.ts";
import { messageIdOf, type QueueName } from "./records.ts";

class SessionDelivery implements SessionMember {
  constructor(private readonly delivery: Delivery) {}

  get namespace(): string {
    return this.delivery.namespace;
  }

  get job(): SessionMember["job"] {
    const { queue, id } = this.delivery.record;
    return { queue: queue.name, messageId: messageIdOf(id) };
  }

  renewWithSession(renewal: SessionRenewal): void {
    const { delivery } = this;
    delivery.sessionRenewal = renewal;
    if (delivery.followsSession && !delivery.stopCause && delivery.isLive()) delivery.startTimeout();
  }

  endWithSession(reason: SessionEndReason): void {
    const { delivery } = this;
    const { stop, transaction } = delivery;
    if (reason === "ended" && stop.listens) {
      // It is handed back when its consumer has stopped, or at its timeout.
      stop.cause ??= "session_ended";
      stop.notify();
      return;
    }
    void transaction.mutex.runExclusive(() =>
      delivery.takeBack(({ record }) => record.sessionId === delivery.record.sessionId),
    );
  }
}

/** Makes the session own a delivery whose record names it. Without a session that is still open, it is handed back. */
export function bindDelivery(deliveries: Deliveries, delivery: Delivery, session: Session | undefined): void {
  const member = new SessionDelivery(delivery);
  if (!session || session.endReason || delivery.isOver) {
    member.endWithSession("expired");
    return;
  }
  session.own(member);
  delivery.stop.observe(() => {
    if (!delivery.isOver || !session.members.delete(member)) return;
    if (deliveries.context.clock.nowMs() >= session.root.deadlineMs) session.expire();
  });
}

/** Call it once the sessions, by id, and the deliveries have been restored. */
export function bindRestoredDeliveries(deliveries: Deliveries, sessions: ReadonlyMap<string, Session>): void {
  for (const delivery of deliveries.all()) {
    const { sessionId } = delivery.record;
    if (!sessionId) continue;
    const session = sessions.get(sessionId);
    if (session) bindDelivery(deliveries, delivery, session);
    // It outlived its session, so a consumer that listens may still be stopping.
    else new SessionDelivery(delivery).endWithSession("ended");
  }
}

/** Runs a wait for a message as a member of the session: the signal that it is given also fires when the session ends. */
export async function waitInSession<Result>(
  session: Session,
  { namespace, name }: QueueName,
  signal: AbortSignal,
  wait: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  session.requireRoom();
  const ended = new AbortController();
  const member: SessionMember = {
    namespace,
    job: { queue: name },
    endWithSession: (reason) => ended.abort(sessionEndedError(reason)),
  };
  session.own(member);
  try {
    return await wait(AbortSignal.any([signal, ended.signal]));
  } finally {
    session.members.delete(member);
  }
}
