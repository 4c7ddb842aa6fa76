// What `GET /v1/changes` sends.

/**
 * A part of the server's state. All but two are the first word of an event type: `job` also covers queues, `event` is
 * the log itself, and `rights` is the reader's own.
 */
export type ChangeTopic = "lock" | "rate" | "session" | "state" | "job" | "access" | "server" | "event" | "rights";

/** For each topic that has changed, the namespaces where it did. "" stands for what has no namespace. */
export type ChangeFrame = Partial<Record<ChangeTopic, string[]>>;
