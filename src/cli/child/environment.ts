import { existsSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { dataDirectoryOf, editorSessionsDirectory } from "../connect/find-server.ts";
import type { ServerFlags } from "../flags.ts";
import type { ChildEnvironment } from "./child.ts";

// A marker file tells `latchd run` that a nested command staged a change under its lease. If the release then fails,
// the server cannot be asked, and the run must fail only if a staged change may be lost.

function markPath(leaseId: string): string {
  return join(tmpdir(), `latchd-staged-${Bun.SHA256.hash(leaseId, "hex").slice(0, 32)}`);
}

export function leaveStagedMark(leaseId: string): void {
  try {
    writeFileSync(markPath(leaseId), "", { flag: "wx", mode: 0o600 });
  } catch {
    // The marker exists, or cannot be written; without it the run only warns.
  }
}

/** Whether anything was staged under the lease. It removes the marker, so it can be asked only once. */
export function takeStagedMark(leaseId: string): boolean {
  try {
    unlinkSync(markPath(leaseId));
    return true;
  } catch {
    return false;
  }
}

/** Environment changes that make a latchd inside the child reach the same server with the same credential. */
export function environmentFor(flags: ServerFlags): ChildEnvironment {
  const { server, dataDir, caFile, tokenFile, agent, namespace } = flags;
  const absolute = (path: string | undefined): string | undefined => path && resolve(path);
  return {
    ...(dataDir && { LATCHD_DATA_DIR: dataDirectoryOf(flags), LATCHD_SERVER: undefined }),
    ...(server && { LATCHD_SERVER: server }),
    ...(caFile && { LATCHD_CA_FILE: absolute(caFile) }),
    ...((tokenFile || agent) && {
      LATCHD_TOKEN: undefined,
      LATCHD_TOKEN_FILE: absolute(tokenFile),
      LATCHD_AGENT: agent,
    }),
    ...(namespace && { LATCHD_NAMESPACE: namespace }),
  };
}

/** The leases of the runs that this process is inside, the innermost last. */
export function inheritedLeases(): string[] {
  const { LATCHD_HOLDING = "", LATCHD_LEASE = "" } = process.env;
  return [...new Set(`${LATCHD_HOLDING} ${LATCHD_LEASE}`.split(/\s+/).filter(Boolean))];
}

/** The id of the session that this process works in, if it has one: that of `LATCHD_SESSION`, or of its coding agent. */
export async function currentSessionId(flags: ServerFlags): Promise<string | undefined> {
  const given = process.env.LATCHD_SESSION?.trim() || undefined;
  if (!existsSync(editorSessionsDirectory(flags))) return given;
  return (await import("../sessions/editor-sessions.ts")).chooseSessionId(flags, given);
}

/** Whether another latchd supervises this process. */
export function isNested(): boolean {
  return Boolean(process.env.LATCHD_LEASE || process.env.LATCHD_DELIVERY);
}
