import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count, runningSpan } from "../format.ts";
import { useAged, useLive } from "../live.ts";
import { linkTo, type PageLocation } from "../location.ts";
import { Action } from "../parts/action.tsx";
import { Figure, Heading } from "../parts/card.tsx";
import { Field, FormDialog } from "../parts/form.tsx";
import { NamespaceTag } from "../parts/namespace-tag.tsx";
import { Pending } from "../parts/notice.tsx";
import { call } from "../server.ts";
import { DeadLetters } from "./dead-letters.tsx";
import { Jobs } from "./jobs.tsx";
import { Policy } from "./policy.tsx";
import { Schedules } from "./schedules.tsx";

export function QueuePage({ namespace = "", name = "", state = "" }: PageLocation["parameters"]): VNode {
  const where = { namespace, queue: name };
  const answer = useLive("queue_stats", where);
  const stats = useAged(answer);
  const [isPausing, setPausing] = useState(false);
  return (
    <>
      <Heading back={{ href: linkTo("queues"), title: "Queues" }} name={name}>
        <NamespaceTag namespace={namespace} />
        {stats?.paused && <span class="tag waiting">paused</span>}
        <div class="tools">
          <a class="link" href={linkTo("activity", where)}>
            Its activity
          </a>
          {stats?.paused && <Action run={() => call("queue_resume", where)}>Resume</Action>}
          {stats && !stats.paused && (
            <button type="button" onClick={() => setPausing(true)}>
              Pause
            </button>
          )}
        </div>
      </Heading>
      {!stats && <Pending answer={answer} />}
      {stats && (
        <div class="figures">
          <Figure
            label="In flight"
            value={count(stats.in_flight)}
            tone={stats.in_flight > 0 && "held"}
            note="being worked on"
          />
          <Figure
            label="Ready"
            value={count(stats.ready)}
            tone={stats.ready > 0 && "waiting"}
            note={stats.ready > 0 ? `for up to ${runningSpan(stats.head_wait_seconds ?? 0)}` : "nothing to take"}
          />
          <Figure
            label="Delayed"
            value={count(stats.delayed)}
            note={`not yet due${stats.blocked ? `; ${count(stats.blocked)} more blocked` : ""}`}
          />
          <Figure label="Consumers" value={count(stats.waiting_consumers)} note="waiting for a message" />
        </div>
      )}
      {stats && <DeadLetters where={where} />}
      {stats && <Jobs where={where} state={state} />}
      {stats && <Schedules {...where} />}
      {stats && <Policy policy={stats.policy} />}
      {isPausing && (
        <FormDialog
          title="Pause this queue?"
          action="Pause"
          submit={({ reason }) => call("queue_pause", { ...where, reason })}
          onClose={() => setPausing(false)}
        >
          <p>Nothing is delivered until it is resumed. Running jobs finish, and sending still works.</p>
          <Field name="reason" label="Reason">
            Kept in the event log.
          </Field>
        </FormDialog>
      )}
    </>
  );
}
