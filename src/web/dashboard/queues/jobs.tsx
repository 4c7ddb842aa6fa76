import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { ago, counted, size } from "../format.ts";
import { amendLocation } from "../location.ts";
import { Action } from "../parts/action.tsx";
import { Card } from "../parts/card.tsx";
import { Switch } from "../parts/controls.tsx";
import { Field, FormDialog } from "../parts/form.tsx";
import { Pending } from "../parts/notice.tsx";
import { useLivePage } from "../parts/paging.tsx";
import { Table } from "../parts/table.tsx";
import { call, type InputOf, type OutputOf } from "../server.ts";
import { type JobAddress, JobDialog, JobState } from "./job-dialog.tsx";

type JobRow = OutputOf<"queue_jobs">["jobs"][number];
export type QueueAddress = Omit<JobAddress, "message_id">;

const states = {
  All: "",
  Running: "running",
  Ready: "ready",
  Delayed: "delayed",
  Blocked: "blocked",
  Done: "done",
  Dead: "dead",
  Cancelled: "cancelled",
};

interface MessageProps {
  message: Pick<JobRow, "message_id" | "payload_text" | "payload_bytes" | "content_type">;
  onOpen(): void;
}

/** A listed payload, whole, above the button that opens its job. */
export function Message({ message, onOpen }: MessageProps): VNode {
  const { message_id, payload_text, payload_bytes, content_type } = message;
  return (
    <>
      {payload_text && <bdi class="whole mono">{payload_text}</bdi>}
      {!payload_text && payload_bytes !== undefined && (
        <bdi class="whole">{`${size(payload_bytes)} of ${content_type}`}</bdi>
      )}
      <button type="button" class="opener" onClick={onOpen}>
        Open {message_id}
      </button>
    </>
  );
}

function Outcome({ job }: { job: JobRow }): VNode {
  const { state, progress, last_failure, cancel_reason, worker, blocked_by, run_at_unix, failure_attempts } = job;
  const notes = [
    worker && `by ${worker}`,
    failure_attempts > 0 && `failed ${counted(failure_attempts, "time")}`,
    blocked_by && `waits for ${counted(blocked_by.length, "job")}`,
    run_at_unix && `due ${new Date(run_at_unix * 1000).toLocaleString("en-GB")}`,
    job.priority && `priority ${job.priority}`,
    job.group && `group ${job.group}`,
  ];
  const failure = state === "done" ? undefined : last_failure?.reason;
  return (
    <>
      <bdi class="whole">{cancel_reason ?? (state === "running" ? progress : failure)}</bdi>
      <bdi class="quiet">{notes.filter(Boolean).join(" · ")}</bdi>
    </>
  );
}

function CancelJob({ address, onClose }: { address: JobAddress; onClose(): void }): VNode {
  const submit = async ({ reason }: Record<string, string>): Promise<void> => {
    const { cancelled } = await call("queue_cancel", { ...address, reason });
    if (!cancelled) throw new Error("it was done meanwhile, so nothing was cancelled");
  };
  return (
    <FormDialog title="Cancel this job?" action="Cancel the job" dangerous submit={submit} onClose={onClose}>
      <p>
        This cancels <code>{address.message_id}</code> and the jobs that run after it. If it is running, its worker is
        told to stop.
      </p>
      <Field name="reason" label="Reason" />
    </FormDialog>
  );
}

export function Jobs({ where, state }: { where: QueueAddress; state: string }): VNode {
  const [dialog, setDialog] = useState<VNode>();
  const only = (state || undefined) as InputOf<"queue_jobs">["state"];
  const { answer, pager } = useLivePage("queue_jobs", {
    parameter: "jobs",
    inputAt: (cursor) => ({ ...where, state: only, limit: 20, with_payload: true, cursor }),
    rowsOf: ({ jobs }) => jobs,
    nextOf: ({ cursor }) => cursor,
  });
  const jobs = answer.result?.jobs;
  const show = (View: typeof JobDialog, { message_id }: JobRow): void =>
    setDialog(<View address={{ ...where, message_id }} onClose={() => setDialog(undefined)} />);
  const actions = (job: JobRow): VNode => (
    <>
      {job.state === "dead" && (
        <Action run={() => call("queue_dead_requeue", { ...where, message_id: job.message_id })}>Retry</Action>
      )}
      {job.state !== "done" && job.state !== "cancelled" && (
        <button type="button" class="dangerous" onClick={() => show(CancelJob, job)}>
          Cancel
        </button>
      )}
    </>
  );
  return (
    <Card
      title="Jobs"
      note="in order of sending"
      tools={
        <Switch label="State" choices={states} value={state} onChange={(state) => amendLocation({ state, jobs: "" })} />
      }
    >
      {!jobs && <Pending answer={answer} />}
      {jobs?.length === 0 && <p class="nothing">{state ? `No job is ${state}.` : "No jobs."}</p>}
      {jobs && jobs.length > 0 && (
        <Table
          rows={jobs}
          idOf={({ message_id }) => message_id}
          columns={[
            { title: "Job", cell: (job) => <Message message={job} onOpen={() => show(JobDialog, job)} /> },
            { title: "State", width: 10, cell: (job) => <JobState job={job} /> },
            { title: "Progress", width: 28, cell: (job) => <Outcome job={job} /> },
            { title: "Sent", width: 12, cell: ({ enqueued_at_unix }) => enqueued_at_unix && ago(enqueued_at_unix) },
            { title: "", kind: "actions", cell: actions },
          ]}
        />
      )}
      {pager}
      {dialog}
    </Card>
  );
}
