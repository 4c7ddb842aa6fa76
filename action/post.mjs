// The post step: has the keeper free the lock, and fails the job if the lock was not held all along.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "./inputs.mjs";
import { isAlive } from "./processes.mjs";
import { fail, say } from "./runner.mjs";

/** Frees the lock for a keeper that was killed. The lease has held if it has not run out yet. */
async function releaseWithoutKeeper({ sessionId, leaseId }) {
  const client = connect();
  const { held } = await client.call("lock_release", { lease_id: leaseId });
  await client.call("session_close", { session_id: sessionId });
  return { lost: held ? undefined : "the action's keeper was killed, so nothing renewed it" };
}

async function post(hold) {
  const outcomeFile = join(hold.directory, "outcome");
  // A step may have emptied the temporary directory.
  mkdirSync(hold.directory, { recursive: true });
  writeFileSync(join(hold.directory, "finish"), "");
  while (!existsSync(outcomeFile) && isAlive(hold.keeperPid)) await sleep(25);
  const { lost, stopCause, unconfirmed } = existsSync(outcomeFile)
    ? JSON.parse(readFileSync(outcomeFile, "utf8"))
    : await releaseWithoutKeeper(hold);
  const code = stopCause === "preempted" ? stopCause : "lost";
  if (lost) fail({ code, message: `the lock was lost during the job: ${lost}` });
  else say(unconfirmed ? `the release was not confirmed (${unconfirmed}); the lock will run out` : "released");
}

// There is no state if the main step got no lock.
if (process.env.STATE_hold) await post(JSON.parse(process.env.STATE_hold)).catch((error) => fail(error));
