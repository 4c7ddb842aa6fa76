// What the event log holds. To add a type or a member, add its line here; for a type, also its row in docs/events.md.

/** Every type of event. Audit events are kept for longer than activity, and only the owner sees `access.*`. */
export const eventTypes = {
  "lock.waiting": "activity",
  "lock.granted": "activity",
  "lock.released": "activity",
  "lock.expired": "activity",
  "lock.gave_up": "activity",
  "lock.broken": "audit",

  "session.opened": "activity",
  "session.closed": "activity",
  "session.expired": "activity",
  "session.told": "activity",
  "session.ended": "audit",

  "state.changed": "activity",
  "state.deleted": "activity",

  "job.failed": "activity",
  "job.dead": "activity",
  "queue.purged": "audit",

  "server.events_dropped": "audit",
} as const satisfies Record<string, "activity" | "audit">;

export type EventType = keyof typeof eventTypes;

interface MemberValues {
  string: string;
  strings: readonly string[];
  integer: number;
  number: number;
  boolean: boolean;
}

/** The optional members of an event, each with its kind and meaning. None may hold a payload or a secret. */
export const eventMembers = {
  namespace: ["string", "Absent for events of access and of the server."],
  key: ["string", "The key that it is about."],
  keys: ["strings", "The keys of a claim on several."],
  paths: ["strings", "The paths of a claim on files."],
  project: ["string", "The project of those paths."],
  session: ["string", "The name of the session that it is about."],
  client: ["string", "The program that opened the session."],
  queue: ["string", "The queue that it is about."],
  actor: ["string", "The verified principal who acted: owner, local, guest or agent:<id>."],
  owner: ["string", "The label that the holder or waiter gave itself."],
  reason: ["string", "The reason that was given, in its sender's words."],
  fencing_token: ["integer", "The fence of the lease."],
  waited_ms: ["integer", "How long the claim waited."],
  held_ms: ["integer", "How long the lease was held."],
  version: ["integer", "The key's version after the change."],
  count: ["integer", "How many things it concerns."],
} as const satisfies Record<string, readonly [keyof MemberValues, string]>;

export type EventMembers = {
  readonly [Name in keyof typeof eventMembers]?: MemberValues[(typeof eventMembers)[Name][0]] | undefined;
};

/** An event as a feature gives it to the journal. Without `time_ms`, it happened when it was given. */
export interface NewEvent extends EventMembers {
  readonly type: EventType;
  readonly time_ms?: number | undefined;
}

/** An event as it is stored and shown. */
export interface LoggedEvent extends EventMembers {
  readonly id: number;
  readonly time_ms: number;
  readonly type: EventType;
}

export function isAuditType(type: EventType): boolean {
  return eventTypes[type] === "audit";
}
