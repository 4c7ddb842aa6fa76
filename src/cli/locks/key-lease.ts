import { type Command, Option } from "commander";
import type { Waiting } from "../../client/acquire.ts";
import type { Client } from "../../client/client.ts";
import { isError, LatchdError } from "../../protocol/errors.ts";
import { inheritedLeases, leaveStagedMark } from "../child/environment.ts";
import type { OutageFlags } from "../connect/outage.ts";
import { countFlag, type ServerFlags, secondsFlag } from "../flags.ts";
import { describeBlockers } from "../output/wait-display.ts";
import { takeLock } from "./take-lock.ts";

export interface KeyFlags extends ServerFlags, OutageFlags {
  lease?: string;
  ifEtag?: string;
  ifVersion?: number;
}

export function addLeaseFlag(command: Command, verb: string): Command {
  return command.option(
    "--lease <id>",
    `${verb} under this lease (default: that of an enclosing run, if it holds the key)`,
  );
}

/** The flags of a command that changes a key. */
export function addChangeFlags(command: Command, defaultWait: string): Command {
  const wait = secondsFlag("--wait", 0);
  const option = new Option("-w, --wait <duration>", "how long to wait if the key is locked").argParser(wait);
  command.hook(
    "preAction",
    () => void command.setOptionValue("isWaitDefault", command.getOptionValueSource("wait") === "default"),
  );
  return addLeaseFlag(command, "stage the change").addOption(option.default(wait(defaultWait), defaultWait));
}

export function addConditionFlags(command: Command): Command {
  return command
    .option("--if-etag <etag>", "only if the document has this ETag")
    .option("--if-version <number>", "only if the key has this version", countFlag("--if-version", 0));
}

/** The lease that the caller has on a key: the one named, or that of a run which this process is inside. */
export async function leaseOn(client: Client, key: string, flags: KeyFlags): Promise<string | undefined> {
  if (flags.lease !== undefined) return flags.lease;
  for (const lease_id of inheritedLeases().reverse()) {
    try {
      await client.call("get", { key, lease_id, public: false, payload_mode: "none" });
      return lease_id;
    } catch (error) {
      if (!isError(error, "lease_required")) throw error;
    }
  }
  return undefined;
}

export interface KeyChange<Result> {
  /** Stages the change under a lease. */
  staged(leaseId: string): Promise<Result>;
  /** Makes the change in one call that locks the key by itself, if there is such a call. */
  direct?: (() => Promise<Result>) | undefined;
}

/** Stages a change under the caller's lease on the key, or else takes the key and commits it. */
export async function changeKey<Result extends object>(
  client: Client,
  key: string,
  flags: KeyFlags,
  { staged, direct }: KeyChange<Result>,
): Promise<Result & { committed: boolean }> {
  const leaseId = await leaseOn(client, key, flags);
  if (leaseId !== undefined) {
    const result = await staged(leaseId);
    if (inheritedLeases().includes(leaseId)) leaveStagedMark(leaseId);
    return { ...result, committed: false };
  }
  // If the enclosing run has lost this key, the change could land in the next holder's work. This renewal fails then.
  const { LATCHD_KEY, LATCHD_LEASE } = process.env;
  if (LATCHD_LEASE && key === LATCHD_KEY && !flags.server && !flags.dataDir)
    await client.call("lock_keepalive", { lease_id: LATCHD_LEASE });
  if (direct) {
    const result = await direct().catch((error) => {
      if (!isError(error, "waiting")) throw error;
      const blockers = describeBlockers(error.members as unknown as Waiting);
      throw new LatchdError(
        "waiting",
        `${blockers}; use --wait to wait for it, or --lease if it is yours`,
        error.members,
      );
    });
    return { ...result, committed: true };
  }
  const lease = await takeLock(client, [key], {
    wait: flags.wait,
    isWaitDefault: flags.isWaitDefault,
    ttl: 15,
    reason: "a change from the command line",
  });
  const result = await staged(lease.id).catch(async (error) => {
    await lease.release({ rollback: true, retryMs: 0 }).catch(() => {});
    throw error;
  });
  await lease.release();
  lease.signal.throwIfAborted();
  return { ...result, committed: true };
}

/** The suffix for a message about a change that is only staged. */
export function untilReleased({ committed }: { committed: boolean }): string {
  return committed ? "" : "; staged until the lease is released";
}
