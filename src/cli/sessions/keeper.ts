// The keeper: a small background process that renews one session while another process runs, and then closes it.
// It watches from outside, so that it notices even a `kill -9`. If the keeper itself dies, the session expires.

import type { Client } from "../../client/client.ts";
import { isError } from "../../protocol/errors.ts";
import { environmentFor } from "../child/environment.ts";
import { connect } from "../connect/connect.ts";
import { selfCommand } from "../daemon/launcher.ts";
import type { ServerFlags } from "../flags.ts";
import { isStillRunning, type ProcessIdentity } from "./processes.ts";

export interface KeptSession {
  readonly session_id: string;
  readonly ttl_seconds: number;
}

const pollMs = 500;
/** Also the longest that a keeper outlives a session that someone else has closed. */
const longestIntervalMs = 4000;
const closeRetryMs = 10_000;

/**
 * Variables that would end the keeper with its caller. An enclosing `run` stops every process that has its lease in the
 * environment, and Bun's flag makes a process exit when its parent does.
 */
const callersVariables = /^(LATCHD_(LEASE|HOLDING|DELIVERY)|BUN_FEATURE_FLAG_NO_ORPHANS)$/;

/** Starts `latchd session` with these arguments in the background, with the server and the credential that `flags` name. */
export function spawnKeeper(flags: ServerFlags, argv: readonly string[], sessionId?: string): Bun.Subprocess {
  // The id is a secret, and any user can read a process's arguments.
  const variables = Object.entries({ ...process.env, ...environmentFor(flags), LATCHD_SESSION: sessionId });
  const keeper = Bun.spawn([...selfCommand(), "session", ...argv, ...(flags.asOwner ? ["--as-owner"] : [])], {
    env: Object.fromEntries(variables.filter(([name, value]) => value !== undefined && !callersVariables.test(name))),
    stdio: ["ignore", "ignore", "ignore"],
    detached: true,
    windowsHide: true,
  });
  keeper.unref();
  return keeper;
}

export function startKeeper(flags: ServerFlags, session: KeptSession, watched: ProcessIdentity): void {
  spawnKeeper(flags, ["keep", String(watched.pid), watched.startTime, String(session.ttl_seconds)], session.session_id);
}

/** Renews until the session is over. An outage never ends it: the server that comes back gives it its whole TTL. */
async function renewUntilOver(reach: () => Promise<Client>, { session_id, ttl_seconds }: KeptSession): Promise<void> {
  const intervalMs = Math.min((ttl_seconds * 1000) / 4, longestIntervalMs);
  for (;;) {
    const nextMs = performance.now() + intervalMs;
    try {
      const signal = AbortSignal.timeout(Math.max(intervalMs, 1000));
      await (await reach()).call("session_keepalive", { session_id }, { signal, retryMs: intervalMs });
    } catch (error) {
      if (isError(error, "session_expired") || isError(error, "unauthorized")) return;
    }
    await Bun.sleep(Math.max(0, nextMs - performance.now()));
  }
}

/** The keeper's own work. Resolves when the session is over, or when its process is and it has been closed. */
export async function keepSession(flags: ServerFlags, session: KeptSession, watched: ProcessIdentity): Promise<void> {
  let client: Client | undefined;
  const reach = async (): Promise<Client> => {
    client ??= await connect({ ...flags, quiet: true });
    return client;
  };
  const closeAfterExit = async (): Promise<void> => {
    while (isStillRunning(watched)) await Bun.sleep(pollMs);
    const options = { retryMs: closeRetryMs, signal: AbortSignal.timeout(closeRetryMs) };
    await (await reach()).call("session_close", { session_id: session.session_id }, options);
  };
  await Promise.race([renewUntilOver(reach, session), closeAfterExit()]);
}
