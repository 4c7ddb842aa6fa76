// The life of a job. Every change of state goes through `nextState`.
import { assert } from "../../lib/assert.ts";

export const jobStates = ["delayed", "blocked", "ready", "running", "done", "dead", "cancelled"] as const;
export type JobState = (typeof jobStates)[number];

/** A job is `staged` until its enqueue, or the transaction that holds it, commits. No caller sees that state. */
export type InternalJobState = JobState | "staged";

/** `wait` puts a job into its queue, or judges again whether it is blocked, delayed or ready. */
export type JobTransition = "wait" | "deliver" | "complete" | "give_up" | "cancel";

const sources: Record<JobTransition, readonly InternalJobState[]> = {
  wait: ["staged", "delayed", "blocked", "ready", "running", "dead"],
  deliver: ["ready", "staged"],
  complete: ["running"],
  give_up: ["running", "staged"],
  cancel: ["staged", "delayed", "blocked", "ready", "running", "dead"],
};
const targets = { deliver: "running", complete: "done", give_up: "dead", cancel: "cancelled" } as const;

/** A job that is loaded from the store starts as `staged`, and so may go straight to `running` or `dead`. */
export function nextState(
  state: InternalJobState,
  transition: JobTransition,
  isBlocked = false,
  isDelayed = false,
): JobState {
  assert(sources[transition].includes(state), "a job changes state only along an allowed transition");
  if (transition !== "wait") return targets[transition];
  if (isBlocked) return "blocked";
  return isDelayed ? "delayed" : "ready";
}

/** Whether nothing more happens to the job by itself. A dead letter may still be requeued. */
export function hasEnded(state: InternalJobState): boolean {
  return state === "done" || state === "dead" || state === "cancelled";
}
