import Type from "typebox";
import { limits } from "../../config/limits.ts";
import type { KeyState } from "../../engine/leases/key-state.ts";
import { integer, invalidArgument, optional, waitField, waitMsOf } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { StateServices } from "../services.ts";
import { type ReadInput, readView } from "./views.ts";

/** The inputs with which a read waits for a change. */
export const watchFields = {
  after_version: optional(integer("Answer once the version is above this.", { minimum: 0 })),
  block_seconds: waitField("How long to wait for that."),
};

export const changedMember = optional(
  Type.Boolean({ description: "Only with after_version. False: nothing new, and the document is left out." }),
);

interface WatchInput extends ReadInput {
  readonly after_version?: number;
  readonly block_seconds?: number;
}

export interface WatchedState {
  readonly state: KeyState;
  /** `undefined` for a plain read. */
  readonly changed: boolean | undefined;
}

/** A deletion raises the version as a write does. Only erasing the key, as with its namespace, takes it back. */
function isPast({ record }: KeyState, afterVersion: number): boolean {
  return record.version > afterVersion || (record.version < afterVersion && !record.document);
}

/** Reads the key, once it is past `after_version` or the wait is over. */
export async function readWhenChanged(input: WatchInput, call: Call<StateServices>): Promise<WatchedState> {
  const { key, after_version: afterVersion } = input;
  const waitMs = waitMsOf(input.block_seconds, call);
  if (afterVersion === undefined) {
    if (waitMs > 0) throw invalidArgument("block_seconds", "give after_version too: the version you have, or 0");
    return { state: await readView(input, call), changed: undefined };
  }
  if (input.public === false || input.lease_id)
    throw invalidArgument("after_version", "it follows what is committed; leave out public and lease_id");

  const { namespace, signal, principal } = call;
  const { documents, events, clock, followers } = call.services;
  const filter = { types: ["state."], namespace, key };
  const endMs = clock.nowMs() + waitMs;
  const waits = Number(waitMs > 0);
  followers.check(principal, waits);
  followers.add(principal, waits);
  try {
    for (let seenVersion = 0; ; ) {
      // The place in the log is taken before the read, so a commit that the read misses lies after it.
      const after = String(events.lastId);
      const state = await documents.read(namespace, key);
      signal.throwIfAborted();
      const changed = isPast(state, afterVersion) || state.record.version < seenVersion;
      const leftMs = endMs - clock.nowMs();
      if (changed || leftMs <= 0) return { state, changed };
      seenVersion = state.record.version;
      await events.follow({ filter, after, limit: 1, signal }, Math.min(leftMs, limits.watchRecheckMs));
    }
  } finally {
    followers.add(principal, -waits);
  }
}
