import { resolve } from "node:path";
import { dataDirectoryOf } from "../connect/find-server.ts";
import type { ServerFlags } from "../flags.ts";
import type { ChildEnvironment } from "./job.ts";

/** The changes to the variables that make a latchd inside the command reach the same server as the same caller. */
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

/** Whether another latchd supervises this process. */
export function isNested(): boolean {
  return Boolean(process.env.LATCHD_LEASE || process.env.LATCHD_DELIVERY);
}
