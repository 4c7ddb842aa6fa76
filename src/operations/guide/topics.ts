import type { DocumentName } from "./documents.ts";

export interface HelpTopic {
  readonly summary: string;
  readonly nextCalls: readonly string[];
  /** The first document is the topic's own guide. */
  readonly documents: readonly [DocumentName, ...DocumentName[]];
  readonly invariants: readonly string[];
}

export const topics = new Map<string, HelpTopic>(
  Object.entries({
    overview: {
      summary: "Locks to take turns, JSON documents to share what is known, and queues to hand over work.",
      nextCalls: [
        "hint",
        "lock_acquire",
        "state_put",
        "get",
        "query",
        "state_delete",
        "queue_enqueue",
        "queue_dequeue",
      ],
      documents: ["overview", "lql", "messaging", "agent-sync"],
      invariants: [
        "A write that has been acknowledged survives a crash.",
        "state_put and state_delete need no lock of yours; a top-level tags array makes a document easy to find.",
      ],
    },
    locks: {
      summary: "Acquire a lock, work or write under it, keep it alive, and release it.",
      nextCalls: ["lock_acquire", "state_update", "lock_keepalive", "lock_release", "lock_status"],
      documents: ["locks"],
      invariants: [
        "Waiters are served in the order they asked.",
        "Changes made under a lease are committed by lock_release, and lost if the lease runs out.",
      ],
    },
    messaging: {
      summary: "Enqueue a message, watch or wait for one, dequeue it, and settle it.",
      nextCalls: [
        "queue_enqueue",
        "queue_watch",
        "queue_dequeue",
        "queue_ack",
        "queue_nack",
        "queue_defer",
        "queue_extend",
      ],
      documents: ["messaging"],
      invariants: [
        "A message is delivered at least once, to one consumer at a time.",
        "A message that is not settled in time is delivered again.",
      ],
    },
    sync: {
      summary: "Claim files with locks, keep shared context in documents, and signal through queues.",
      nextCalls: ["lock_acquire", "state_put", "query", "queue_enqueue", "queue_dequeue"],
      documents: ["agent-sync", "lql", "overview"],
      invariants: [
        "A lock binds only those who ask for it.",
        "A message reaches one consumer; a document reaches all.",
      ],
    },
    lql: {
      summary: "Selectors find documents, and mutations edit them.",
      nextCalls: ["query", "query_stream", "state_mutate"],
      documents: ["lql", "overview"],
      invariants: ["A query sees every committed write, and never a staged change or a hidden key."],
    },
  } satisfies Record<string, HelpTopic>),
);
