// The background process that takes the lock, renews its session between the main step and the post step, and stops the
// job's steps if it is lost. It reports to the main step by IPC, and to the post step by files in its directory.
import { existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, readInputs } from "./inputs.mjs";
import { findMarked, isAlive, sendSignal } from "./processes.mjs";

const pollMs = 100;
const directory = process.argv[2];
const runnerPid = Number(process.argv[3]);
const mark = basename(directory);

const isRunnerGone = () => runnerPid > 0 && !isAlive(runnerPid);
const isJobOver = () => existsSync(join(directory, "finish")) || isRunnerGone();

/** Resolves to whether the main step was there to be told. */
function report(message) {
  return new Promise((resolve) => process.send(message, (error) => resolve(!error)));
}

/** Sends TERM to the job's processes, and KILL to those left after `graceMs`. Gives whether a step was among them. */
async function stopSteps(graceMs) {
  const killAtMs = performance.now() + graceMs;
  const told = new Set();
  let hasStoppedStep = false;
  for (let found = findMarked(mark, runnerPid); found.length > 0; found = findMarked(mark, runnerPid)) {
    const isLate = performance.now() >= killAtMs;
    for (const { pid, isStep } of found) {
      if (isLate || !told.has(pid)) sendSignal(pid, isLate ? "SIGKILL" : "SIGTERM");
      told.add(pid);
      hasStoppedStep ||= isStep;
    }
    if (isLate) break;
    await sleep(pollMs / 4);
  }
  return hasStoppedStep;
}

/** Waits for the lock. The wait ends if the main step is cancelled, or the runner dies. */
async function take() {
  const cancelled = new AbortController();
  process.once("disconnect", () => cancelled.abort());
  if (!process.connected) cancelled.abort();
  setInterval(() => isRunnerGone() && cancelled.abort(), pollMs).unref();
  const { signal } = cancelled;
  let session;
  try {
    const inputs = readInputs();
    const client = connect({
      firstContactMs: (inputs.lock.waitSeconds ?? 0) * 1000,
      onOutage: ({ message }) => report({ outage: message }),
    });
    session = await client.openSession({ ...inputs.session, signal });
    const onWait = (waiting) => report({ waiting });
    const lease = await session.lock(inputs.target, { ...inputs.lock, signal, onWait });
    if (!(await report({ grant: lease.grant, sessionId: session.id }))) throw new Error("the step was cancelled");
    return { session, lease };
  } catch ({ code, message }) {
    await session?.close().catch(() => {});
    await report({ failure: { code, message } });
    process.exit();
  }
}

const { session, lease } = await take();
while (lease.isHeld && !isJobOver()) await sleep(pollMs);

// The steps are stopped before the release, which lets the next holder start.
const mustStop = !lease.isHeld || isRunnerGone();
const graceMs = Math.max(0, Math.min(lease.marginMs, lease.remainingMs) / 2);
let hasStoppedStep = mustStop && (await stopSteps(graceMs));
const unconfirmed = await lease
  .release()
  .then(() => session.close())
  .catch(({ message }) => message);
const lost = mustStop || lease.signal.aborted ? (lease.signal.reason?.message ?? "it could not be renewed") : undefined;
mkdirSync(directory, { recursive: true });
writeFileSync(join(directory, "outcome.new"), JSON.stringify({ lost, stopCause: lease.stopCause, unconfirmed }));
renameSync(join(directory, "outcome.new"), join(directory, "outcome"));

// A loss between two steps must stop the next one. After that the job has failed, and its clean-up steps may run.
for (; lost && !hasStoppedStep && !isJobOver(); await sleep(pollMs)) hasStoppedStep = await stopSteps(0);
process.exit();
