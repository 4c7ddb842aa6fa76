import { Client, type ClientOptions } from "../../client/client.ts";
import { isError } from "../../protocol/errors.ts";
import type { ServerFlags } from "../flags.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import { findCredential, type TokenSource } from "./credential.ts";
import { fetchWire } from "./fetch-wire.ts";
import { type FoundServer, findServer } from "./find-server.ts";
import { noteOutage, type OutageFlags } from "./outage.ts";

export interface ConnectOptions {
  /** The command writes, so it starts the data directory's server if none runs and none was named. */
  start?: boolean;
  /** The command is for the owner, so it uses the owner's token unless another credential is named. */
  owner?: boolean;
}

/** For a command that needs the grant `manage`: it uses the owner's token when it is given no other credential. */
export const asManager: ConnectOptions = { start: true, owner: true };

const pollMs = 200;

export function clientOf(server: FoundServer, credential: TokenSource | undefined, options?: ClientOptions): Client {
  return new Client({
    server: server.addresses,
    token: credential ?? "",
    ca: server.ca ?? "",
    wire: fetchWire,
    ...options,
  });
}

/** When the data directory's server is down and cannot be started, this waits until `endMs` for someone to start it. */
async function awaitServer(
  flags: ServerFlags & OutageFlags,
  start: boolean | undefined,
  endMs: number,
): Promise<FoundServer> {
  for (let isFirst = true; ; isFirst = false) {
    try {
      return await findServer(flags, { start: start && isFirst });
    } catch (error) {
      const isDown =
        isError(error, "unavailable") || (error instanceof CommandFailure && error.status === exitCodes.unreachable);
      if (!isDown || performance.now() >= endMs) throw error;
      if (isFirst && !flags.quiet) noteOutage(error as Error, endMs - performance.now());
    }
    await Bun.sleep(pollMs);
  }
}

/**
 * A client for the server, the credential and the namespace that the flags and variables name. Whole seconds that it
 * spends in waiting for the server are taken off `flags.wait`.
 */
export async function connect(
  flags: ServerFlags & OutageFlags,
  { start, owner }: ConnectOptions = {},
): Promise<Client> {
  const startMs = performance.now();
  const waitMs = flags.isWaitDefault ? 0 : (flags.wait ?? 0) * 1000;
  const server = await awaitServer(flags, start, startMs + waitMs);
  const spentMs = performance.now() - startMs;
  if (waitMs > 0) flags.wait = Math.max(1, Math.ceil((waitMs - spentMs) / 1000));
  return clientOf(server, await findCredential(flags, server, { owner }), {
    namespace: flags.namespace,
    firstContactMs: waitMs - spentMs,
    onOutage: flags.quiet ? undefined : noteOutage,
  });
}
