import type { Client } from "../../client/client.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { connect } from "../connect/connect.ts";
import { dataDirectoryOf, namedServers } from "../connect/find-server.ts";
import { runningServer } from "../daemon/local-server.ts";
import type { ServerFlags } from "../flags.ts";

/** It starts no server: one started unasked has no secure listener, and would stand in the way of one that has. */
export function connectAsOwner(flags: ServerFlags): Promise<Client> {
  const dataDir = dataDirectoryOf(flags);
  if (namedServers(flags) || runningServer(dataDir)) return connect({ ...flags, namespace: "" }, { owner: true });
  const remedy = "start one with latchd serve --mcp-listen --detach";
  throw new LatchdError("unavailable", `no server is running for ${dataDir}; ${remedy}`);
}
