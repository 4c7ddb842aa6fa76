import type { ComponentChildren, VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { size } from "../format.ts";
import { useCall, useLive } from "../live.ts";
import { Download } from "../parts/action.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Pending } from "../parts/notice.tsx";
import { call, type OutputOf } from "../server.ts";

export interface JobAddress {
  readonly namespace: string;
  readonly queue: string;
  readonly message_id: string;
}

type WholeJob = OutputOf<"queue_job">;

/** More text than this would stall the tab, so the rest is only downloaded. */
const shownBytes = 1024 * 1024;
const stateTones: Readonly<Record<string, string>> = {
  running: "held",
  ready: "waiting",
  dead: "bad",
  done: "verified",
};

export function JobState({ job }: { job: Pick<WholeJob, "state" | "cancel_requested"> }): VNode {
  return <span class={`tag ${stateTones[job.state] ?? ""}`}>{job.cancel_requested ? "stopping" : job.state}</span>;
}

/** The start of a download as text. Rejects if it is not UTF-8. */
async function readStart(url: string, signal: AbortSignal): Promise<string> {
  const response = await fetch(url, { signal });
  if (!response.ok) throw new Error(response.statusText);
  const reader = response.body?.getReader();
  const decoder = new TextDecoder("utf-8", { fatal: true });
  let [text, bytes] = ["", 0];
  for (let chunk = await reader?.read(); chunk?.value && bytes < shownBytes; chunk = await reader?.read()) {
    text += decoder.decode(chunk.value.subarray(0, shownBytes - bytes), { stream: true });
    bytes += chunk.value.length;
  }
  await reader?.cancel();
  return text;
}

/** A URL to save the payload from: the server's for a large one, or else one in this tab. */
async function offerPayload(address: JobAddress): Promise<{ download_url?: string }> {
  const { download_url, payload_text, payload_base64 } = await call("queue_job", { ...address, with_payload: true });
  const content = payload_base64 ? Uint8Array.from(atob(payload_base64), (byte) => byte.charCodeAt(0)) : payload_text;
  if (content === undefined) return { download_url };
  const url = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
  return { download_url: url };
}

function Part({
  title,
  note,
  children,
}: {
  title: string;
  note?: ComponentChildren;
  children: ComponentChildren;
}): VNode {
  return (
    <section aria-label={title}>
      <header>
        <h3>{title}</h3>
        {note}
      </header>
      {children}
    </section>
  );
}

/** Read once, since a payload never changes and may be large. */
function Payload({ address }: { address: JobAddress }): VNode {
  const answer = useCall("queue_job", { ...address, with_payload: true });
  const { payload_text, payload_bytes: bytes, content_type, download_url, state } = answer.result ?? {};
  const [fetched, setFetched] = useState<string | false>();
  useEffect(() => {
    const closing = new AbortController();
    if (download_url) readStart(download_url, closing.signal).then(setFetched, () => setFetched(false));
    return () => closing.abort();
  }, [download_url]);
  if (!answer.result) return <Pending answer={answer} />;
  if (bytes === undefined) {
    const isOver = state === "done" || state === "cancelled";
    return (
      <p class="quiet">{isOver ? "A finished job's payload is not kept." : "Its payload needs the right to write."}</p>
    );
  }
  const text = payload_text ?? fetched;
  const note = (
    <>
      <bdi class="quiet">{`${size(bytes)} of ${content_type}`}</bdi>
      {bytes > 0 && <Download fileName={address.message_id} offer={() => offerPayload(address)} />}
    </>
  );
  return (
    <Part title="Payload" note={note}>
      {text && <pre class="whole">{text}</pre>}
      {text && bytes > shownBytes && <p class="quiet">This is the first {size(shownBytes)}; the download has all.</p>}
      {!text && bytes > 0 && (
        <p class="quiet">
          {download_url && text === undefined ? "Loading…" : "It cannot be shown as text; download it."}
        </p>
      )}
    </Part>
  );
}

function factsOf(job: WholeJob): [string, string | number | undefined][] {
  const time = (unix: number | undefined) => unix && new Date(unix * 1000).toLocaleString("en-GB");
  return Object.entries({
    Deliveries: job.attempts,
    Failures: `${job.failure_attempts} of ${job.max_attempts}`,
    Priority: job.priority,
    Group: job.group,
    Sender: job.sender,
    Worker: job.worker,
    Sent: time(job.enqueued_at_unix),
    Due: time(job.run_at_unix),
    Started: time(job.started_at_unix),
    Ended: time(job.finished_at_unix),
    "Waits for": job.blocked_by?.join(", "),
    "Cancelled by": job.cancelled_by,
    "Exit status": job.last_failure?.exit_status,
  }).filter(([, value]) => value !== undefined);
}

export function JobDialog({ address, onClose }: { address: JobAddress; onClose(): void }): VNode {
  const answer = useLive("queue_job", address);
  const job = answer.result;
  const texts = {
    Progress: job?.progress,
    Result: job?.result,
    "Last failure": job?.last_failure?.reason,
    "Its output": job?.last_failure?.output,
    "Why it was cancelled": job?.cancel_reason,
  };
  return (
    <Dialog title="Job" onClose={onClose}>
      <div class="job">
        <header>
          <code>{address.message_id}</code>
          {job && <JobState job={job} />}
          <button type="button" onClick={onClose}>
            Close
          </button>
        </header>
        {job ? <Facts facts={factsOf(job)} /> : <Pending answer={answer} />}
        {Object.entries(texts).map(
          ([title, text]) =>
            text && (
              <Part key={title} title={title}>
                <pre class="whole">{text}</pre>
              </Part>
            ),
        )}
        {job && <Payload address={address} />}
      </div>
    </Dialog>
  );
}

export function Facts({ facts }: { facts: readonly (readonly [string, ComponentChildren])[] }): VNode {
  return (
    <dl class="properties">
      {facts.map(([name, value]) => (
        <div key={name}>
          <dt class="quiet">{name}</dt>
          <dd>
            <bdi>{value}</bdi>
          </dd>
        </div>
      ))}
    </dl>
  );
}
