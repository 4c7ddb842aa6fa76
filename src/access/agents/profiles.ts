import { limits } from "../../config/limits.ts";
import { isDeeperThan } from "../../lib/json.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Change, Store } from "../../store/store.ts";
import { profileRecords } from "./records.ts";

/** An agent's private settings, shown only to it and the owner. They can be large, so they are not cached. */
export interface Profile {
  readonly persona?: string | undefined;
  readonly config?: Readonly<Record<string, unknown>> | undefined;
}

function checkConfig(config: unknown): void {
  const { agentConfigDepth, agentConfigBytes } = limits;
  const tooMuch = (problem: string): LatchdError =>
    new LatchdError("invalid_argument", `config: ${problem}; keep such data as documents in the agent's namespace`);
  if (isDeeperThan(config, agentConfigDepth)) throw tooMuch(`nested over ${agentConfigDepth} levels deep`);
  if (Buffer.byteLength(JSON.stringify(config)) > agentConfigBytes)
    throw tooMuch(`over ${agentConfigBytes} bytes as JSON`);
}

export async function readProfile(store: Store, serial: string): Promise<Profile> {
  const stored = (await profileRecords.get(store, "", serial))?.value;
  return stored ? { persona: stored.persona, config: stored.config } : {};
}

export function putProfile(serial: string, { persona, config }: Profile): Change {
  if (config) checkConfig(config);
  return profileRecords.put("", serial, { persona, config });
}

export function removeProfile(serial: string): Change {
  return profileRecords.remove("", serial);
}
