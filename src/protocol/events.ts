// What the event log holds. To add a type or a member, add its line here; for a type, also its row in docs/events.md.

/** Every type of event. Audit events are kept for longer than activity, and only the owner sees `access.*`. */
export const eventTypes = {
  "lock.waiting": "activity",
  "lock.granted": "activity",
  "lock.released": "activity",
  "lock.expired": "activity",
  "lock.gave_up": "activity",
  "lock.skipped": "activity",
  "lock.value_changed": "activity",
  "lock.stopping": "audit",
  "lock.broken": "audit",
  "lock.paused": "audit",
  "lock.resumed": "audit",

  "pool.set": "audit",
  "pool.removed": "audit",
  "pool.disabled": "audit",
  "pool.enabled": "audit",

  "session.opened": "activity",
  "session.closed": "activity",
  "session.expired": "activity",
  "session.told": "activity",
  "session.ended": "audit",

  "rate.waiting": "activity",
  "rate.granted": "activity",
  "rate.gave_up": "activity",

  "state.changed": "activity",
  "state.deleted": "activity",

  "job.failed": "activity",
  "job.dead": "activity",
  "job.cancelled": "activity",
  "job.requeued": "activity",
  "job.deleted": "audit",
  "queue.purged": "audit",
  "queue.configured": "audit",
  "queue.paused": "audit",
  "queue.resumed": "audit",
  "queue.scheduled": "audit",
  "queue.unscheduled": "audit",

  "access.agent_created": "audit",
  "access.agent_updated": "audit",
  "access.agent_archived": "audit",
  "access.agent_unarchived": "audit",
  "access.agent_reset": "audit",
  "access.agent_session_reset": "audit",
  "access.agent_removed": "audit",
  "access.grants_changed": "audit",
  "access.privilege_changed": "audit",
  "access.token_rotated": "audit",
  "access.token_revoked": "audit",
  "access.group_created": "audit",
  "access.group_changed": "audit",
  "access.group_removed": "audit",
  "access.client_added": "audit",
  "access.client_updated": "audit",
  "access.client_approved": "audit",
  "access.client_revoked": "audit",
  "access.client_restored": "audit",
  "access.client_removed": "audit",
  "access.issuer_changed": "audit",
  "access.signed_in": "audit",
  // Anyone can cause these three, or they come every few minutes, so they must not push out the audit events.
  "access.client_registered": "activity",
  "access.token_issued": "activity",
  "access.sign_in_refused": "activity",

  "server.started": "audit",
  "server.stopped": "audit",
  "server.leader_changed": "audit",
  "server.backup": "audit",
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
  client: ["string", "The OAuth client that it is about, or the program that opened the session."],
  queue: ["string", "The queue that it is about."],
  schedule: ["string", "The name of the schedule that it is about."],
  message_id: ["string", "The job that it is about."],
  attempts: ["integer", "The job's deliveries so far."],
  actor: ["string", "The verified principal who acted: owner, local, guest or agent:<id>."],
  owner: ["string", "The label that the holder or waiter gave itself."],
  reason: ["string", "The reason that was given, in its sender's words."],
  fencing_token: ["integer", "The fence of the lease."],
  waited_ms: ["integer", "How long the claim waited."],
  held_ms: ["integer", "How long the lease was held."],
  semaphore: ["boolean", "The key is a semaphore's."],
  slot: ["integer", "The number of the semaphore's slot."],
  pool: ["string", "The pool that the claim takes members of."],
  shared: ["boolean", "The claim is a reader's."],
  blocked_by: ["strings", "The labels of the first holders in the way or, if there is none, of the first waiters."],
  blocked_by_actors: ["strings", "Their principals, in the same order."],
  cause: ["string", "Why it happened, in one word, such as timeout or cancelled."],
  address: ["string", "The address that the actor called from."],
  victim: ["string", "The principal whose lease or wait the actor ended."],
  victim_owner: ["string", "The victim's label."],
  victim_reason: ["string", "The reason that the victim had given for its claim."],
  agent: ["string", "The agent that it is about."],
  forked_from: ["string", "The agent that a new one is a copy of."],
  group: ["string", "The group that it is about."],
  account: ["string", "The account that signed in at the identity provider."],
  grants: ["strings", "An agent's grants afterwards, as namespace=permission."],
  privileged: ["boolean", "Whether the agent is privileged afterwards."],
  members: ["strings", "A group's agents afterwards, or the first members of a pool that it concerns."],
  scopes: ["strings", "The OAuth scopes."],
  namespaces: ["strings", "The namespaces that an approval is narrowed to."],
  issuer: ["string", "The OAuth issuer that was set."],
  server_version: ["string", "The version of latchd."],
  host: ["string", "The machine that the server runs on."],
  epoch: ["integer", "Rises at each change of leader."],
  version: ["integer", "The key's version after the change."],
  priority: ["integer", "The priority that was asked for, unless it is 0."],
  tag: ["string", "The tag of a request that supersedes."],
  below: ["integer", "A pause holds back only priorities under this."],
  for_ms: ["integer", "How long a pause is to last."],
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
