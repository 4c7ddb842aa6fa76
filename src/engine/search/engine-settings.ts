import { Mutex } from "../../lib/mutex.ts";
import { randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { Change } from "../../store/store.ts";
import type { Core } from "../core.ts";
import { searchSettings } from "./records.ts";
import type { SearchEngine } from "./search.ts";

/** Which engines a namespace's queries may use. */
export interface EngineSettings {
  readonly preferred: SearchEngine;
  readonly fallback: "none" | "scan";
  /** Absent until they are first saved. */
  readonly etag?: string | undefined;
}

const defaults: EngineSettings = { preferred: "index", fallback: "none" };
/** An update reads, compares and writes, so updates take turns. */
const updates = new Mutex();

export async function readEngineSettings({ store }: Core, namespace: string): Promise<EngineSettings> {
  const stored = (await searchSettings.get(store, "", namespace))?.value;
  return stored ? { preferred: stored.preferred, fallback: stored.fallback, etag: stored.etag } : defaults;
}

/** What `wanted` leaves out stays as it is. Its `etag`, if any, must be the current one. */
export function updateEngineSettings(
  core: Core,
  namespace: string,
  wanted: Partial<EngineSettings>,
): Promise<EngineSettings> {
  return updates.runExclusive(async () => {
    const current = await readEngineSettings(core, namespace);
    if (wanted.etag !== undefined && wanted.etag !== current.etag)
      throw new LatchdError(
        "namespace_config_conflict",
        "if_match is not the settings' etag; call namespace_get, then retry",
      );
    const next = {
      preferred: wanted.preferred ?? current.preferred,
      fallback: wanted.fallback ?? current.fallback,
      etag: randomHex(core.random, 16),
    };
    await core.journal.commit([searchSettings.put("", namespace, next)]);
    return next;
  });
}

export function forgetEngineSettings(namespace: string): Change {
  return searchSettings.remove("", namespace);
}

export function chooseEngine({ preferred, fallback }: EngineSettings, asked: SearchEngine | "auto"): SearchEngine {
  if (asked === "auto") return preferred;
  if (asked === preferred || asked === fallback) return asked;
  throw new LatchdError(
    "query_engine_unavailable",
    `this namespace does not allow the ${asked} engine; leave engine out, or allow it with namespace_update`,
  );
}
