import { Mutex } from "../../lib/mutex.ts";
import { randomHex } from "../../lib/random.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { EngineContext } from "../context.ts";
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

/** Each namespace's stored choice of search engines. */
export class SearchSettings {
  /** An update reads, compares and writes, so only one runs at a time. */
  private readonly updates = new Mutex();

  constructor(private readonly context: Pick<EngineContext, "store" | "journal" | "random">) {}

  async read(namespace: string): Promise<EngineSettings> {
    const stored = (await searchSettings.get(this.context.store, "", namespace))?.value;
    return stored ? { preferred: stored.preferred, fallback: stored.fallback, etag: stored.etag } : defaults;
  }

  /** What `wanted` leaves out stays as it is. Its `etag`, if any, must be the current one. */
  update(namespace: string, wanted: Partial<EngineSettings>): Promise<EngineSettings> {
    return this.updates.runExclusive(async () => {
      const current = await this.read(namespace);
      if (wanted.etag !== undefined && wanted.etag !== current.etag)
        throw new LatchdError(
          "namespace_config_conflict",
          "if_match is not the settings' etag; call namespace_get, then retry",
        );
      const next = {
        preferred: wanted.preferred ?? current.preferred,
        fallback: wanted.fallback ?? current.fallback,
        etag: randomHex(this.context.random, 16),
      };
      await this.context.journal.commit([searchSettings.put("", namespace, next)]);
      return next;
    });
  }
}

export function chooseEngine({ preferred, fallback }: EngineSettings, asked: SearchEngine | "auto"): SearchEngine {
  if (asked === "auto") return preferred;
  if (asked === preferred || asked === fallback) return asked;
  throw new LatchdError(
    "query_engine_unavailable",
    `this namespace does not allow the ${asked} engine; leave engine out, or allow it with namespace_update`,
  );
}
