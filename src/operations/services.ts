import type { Access } from "../access/access.ts";
import { limits } from "../config/limits.ts";
import type { Engine } from "../engine/engine.ts";
import { Quota } from "./quota.ts";
import { Transfers } from "./transfers/transfers.ts";

/** Everything that an operation may use. */
export interface Services extends Engine {
  readonly access: Access;
  readonly transfers: Transfers;
  readonly watchers: Quota;
  /** Asks the server to drain and exit. */
  requestStop(): void;
}

export function servicesOf(engine: Engine, access: Access, requestStop: () => void): Services {
  const watchers = new Quota(
    limits.principalWatchers,
    `${limits.principalWatchers} watches and subscriptions; end some`,
  );
  return { ...engine, access, transfers: new Transfers(engine), watchers, requestStop };
}
