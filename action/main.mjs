// The main step: starts the keeper, shows its wait, and hands what it was granted to the job's later steps.
import { fork } from "node:child_process";
import { on } from "node:events";
import { mkdtempSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { readInputs } from "./inputs.mjs";
import { findRunner } from "./processes.mjs";
import { fail, mask, publish, say } from "./runner.mjs";

function describeWait({ holders: [holder], position, paused }) {
  const reason = (text) => (text ? ` (${text})` : "");
  const blocker = paused
    ? `paused by ${paused.owner ?? paused.principal}${reason(paused.reason)}`
    : holder
      ? `held by ${holder.owner}${reason(holder.reason)}`
      : "an earlier caller is waiting";
  return `${blocker}; this job is number ${position} in line`;
}

function handOver({ grant, sessionId }, directory, keeperPid, { server }) {
  const { key, namespace, fencing_token: fence, members, slot, lease_id } = grant;
  const member = members?.map(({ name }) => name).join(",");
  const data = members?.length === 1 ? members[0].data : members?.map(({ data }) => data ?? null);
  mask(sessionId);
  mask(lease_id);
  publish("GITHUB_STATE", { hold: JSON.stringify({ directory, keeperPid, sessionId, leaseId: lease_id }) });
  publish("GITHUB_OUTPUT", { acquired: true, fence, member, members: JSON.stringify(members), slot });
  publish("GITHUB_ENV", {
    LATCHD_SERVER: server,
    LATCHD_NAMESPACE: namespace,
    LATCHD_SESSION: sessionId,
    LATCHD_JOB: `${process.env.LATCHD_JOB ?? ""} ${basename(directory)}`.trim(),
    LATCHD_KEY: key,
    LATCHD_FENCE: fence,
    LATCHD_MEMBER: member,
    LATCHD_MEMBER_DATA: JSON.stringify(data),
    LATCHD_SLOT: slot,
  });
  say(`holding ${[...(grant.keys ?? []), member ?? []].flat().join(", ")} until the job ends, with fence ${fence}`);
}

async function main() {
  const inputs = readInputs();
  if (inputs.token) mask(inputs.token);
  const directory = mkdtempSync(join(process.env.RUNNER_TEMP, "latchd-"));
  // It gets none of this step's pipes, since the runner waits for those to close.
  const keeper = fork(fileURLToPath(new URL("keeper.mjs", import.meta.url)), [directory, String(findRunner())], {
    detached: true,
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  keeper.once("disconnect", () => keeper.emit("message", { failure: { message: "the action's keeper was killed" } }));
  try {
    for await (const [message] of on(keeper, "message")) {
      const { waiting, outage, failure } = message;
      if (waiting) say(describeWait(waiting));
      else if (outage) say(`${outage}; trying again`);
      else if (!failure) return handOver(message, directory, keeper.pid, inputs);
      else {
        publish("GITHUB_OUTPUT", { acquired: false });
        if (failure.code !== "waiting") return fail(failure);
        const gaveUp = { message: `gave up waiting, as the input wait says: ${failure.message}` };
        return inputs.busyExit === 0 ? say(gaveUp.message) : fail(gaveUp, inputs.busyExit);
      }
    }
  } finally {
    if (keeper.connected) keeper.disconnect();
    keeper.unref();
  }
}

await main().catch((error) => fail(error));
