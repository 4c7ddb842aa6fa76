import type { Access } from "../access/access.ts";
import { limits } from "../config/limits.ts";
import type { Engine } from "../engine/engine.ts";
import type { EventMembers } from "../protocol/events.ts";
import { Quota } from "./quota.ts";
import type { Transfers } from "./transfers/transfers.ts";

export interface ServiceSources {
  readonly engine: Engine;
  readonly access: Access;
  readonly transfers: Transfers;
  /** Asks the server to drain and exit. */
  requestStop(by: EventMembers): void;
}

/**
 * The collaborators that each group of operations finds in `call.services`. A handler that needs another one adds it to
 * its group here. None is given the store or the journal: reading and writing rows is the engine's job.
 */
export function servicesByGroup({ engine, access, transfers, requestStop }: ServiceSources) {
  const { settings, clock, random, log, journal } = engine.context;
  const { locks, leases, releases, stops, staging, documents, contents, queues, sessions } = engine;
  const { leaders, rates, periods } = engine;
  const { search, searchSettings, matches } = engine;
  const { directory, enqueuing, dequeuing, deliveries, settling, deadLetters } = queues;
  const { agents, dashboardSignIns: signIns } = access;
  const watchers = new Quota(
    limits.principalWatchers,
    `${limits.principalWatchers} watches and subscriptions; end some`,
  );
  const followers = new Quota(limits.principalFollowers, `${limits.principalFollowers} waits for events; end some`);
  sessions.mayWrite = (principalId, namespace) => access.mayWrite(principalId, namespace);
  const payloads = { settings, contents, transfers };
  const uploads = { ...payloads, requireNamespaceOwner: access.requireNamespaceOwner.bind(access) };
  const queueParts = { queues, directory, enqueuing, dequeuing, deliveries, settling, deadLetters };
  const probeStore = (): Promise<void> => journal.probe();
  return {
    sessions: { editClaims: engine.editClaims, editHistory: engine.editHistory, clock, locks, sessions, probeStore },
    pools: { clock, locks, pools: engine.pools },
    rates: { clock, rates, periods },
    locks: {
      pauses: engine.pauses,
      pastClaims: engine.pastClaims,
      leaders,
      followers,
      periods,
      sessions,
      clock,
      log,
      locks,
      leases,
      releases,
      stops,
      deliveries,
      documents,
      probeStore,
    },
    state: { ...uploads, events: engine.events, followers, clock, random, locks, leases, staging, documents },
    queues: { ...uploads, schedules: engine.schedules, sessions, ...queueParts, clock, random, documents, watchers },
    search: { ...payloads, random, search, searchSettings, matches },
    events: { clock, events: engine.events, followers },
    guide: { settings },
    agents: { random, agents, groups: agents.groups },
    oauth: { agents, oauth: () => access.oauth() },
    admin: { requestStop },
    dashboard: { settings, documents, signIns },
  } as const;
}

export type ServicesByGroup = ReturnType<typeof servicesByGroup>;
export type OperationGroup = keyof ServicesByGroup;

export type LockServices = ServicesByGroup["locks"];
export type StateServices = ServicesByGroup["state"];
export type QueueServices = ServicesByGroup["queues"];
export type SearchServices = ServicesByGroup["search"];
export type AgentServices = ServicesByGroup["agents"];
/** For code that takes or returns a payload, in whichever group. */
export type PayloadServices = Pick<StateServices, "settings" | "contents" | "transfers">;
