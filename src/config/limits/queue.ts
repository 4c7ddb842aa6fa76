const KiB = 1024;
const GiB = 1024 * 1024 * KiB;
const daySeconds = 24 * 3600;

/** Queues. */
export const queueLimits = {
  /** The payload of one message. */
  messageBytes: 16 * GiB,
  /** The attributes of one message, as JSON. */
  messageAttributeBytes: 64 * KiB,
  /** Nesting in the attributes of a message. */
  messageAttributeDepth: 32,
  /** The delay or the TTL of a message. */
  messageLifeSeconds: 3650 * daySeconds,
  /** Messages waiting to be delivered, over the whole server. */
  queuedMessages: 10_000_000,
  /** Queues that hold a message or a dead letter, or that someone waits on. */
  queues: 100_000,
  /** Messages delivered and not yet settled, over the whole server. */
  deliveries: 100_000,
  /** Blocked consumers, over the whole server. */
  waitingConsumers: 100_000,
  /** Watches and subscriptions on one queue. */
  queueWatchers: 20_000,
  /** Watches and subscriptions of one principal, so that a reader cannot use up the server's queues. */
  principalWatchers: 25_000,
  /** Queues that one MCP session subscribes to. */
  sessionSubscriptions: 1000,
  /** Events that one `queue_watch` collects. */
  watchEvents: 1000,
  /** Messages in one batch that is sent, taken, acked, extended or watched. */
  batchMessages: 1000,
  /** Inline payloads in the reply to one `queue_dequeue_batch`. It ends with the message that reaches this. */
  batchReplyBytes: 4096 * KiB,
  /** Memory for new messages that are kept until their first delivery, over the whole server. */
  cachedMessageBytes: 16_384 * KiB,
  /** The jobs that one job runs after. */
  jobParents: 1000,
  /** A job's result, and the output given with a failure. */
  jobResultCharacters: 128 * KiB,
  /** A job's progress. */
  jobProgressCharacters: 4 * KiB,
  /** How long a job that is done counts as a parent; also how long finished jobs are remembered by default. */
  jobSuccessMs: daySeconds * 1000,
  /** Finished jobs that one queue remembers. */
  finishedJobs: 10_000,
  /** Queues that have a policy or are paused. */
  queuePolicies: 10_000,
  /** The deliveries that a queue's rate allows in its period. */
  queueRateLimit: 100_000,
  /** Schedules, over the whole server. */
  schedules: 10_000,
  /** The payload of a schedule's messages. */
  schedulePayloadBytes: 64 * KiB,
  /** Jobs in one listing. */
  listedJobs: 1000,
  /** Queues in one listing. */
  listedQueues: 1000,
  /** Dead letters in one listing. */
  listedDeadLetters: 100,
  /** A payload shown in a listing of dead letters; a larger one is fetched by its message id. */
  listedPayloadBytes: 4 * KiB,
} as const;
