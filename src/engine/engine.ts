import { messageOf } from "../lib/errors.ts";
import type { LatchdError } from "../protocol/errors.ts";
import { GarbageCollector } from "../store/collector.ts";
import { Journal } from "../store/journal.ts";
import { keyRecords } from "../store/records.ts";
import type { Core, EngineContext } from "./core.ts";
import { Fences } from "./leases/fences.ts";
import { LeaseStore } from "./leases/lease-store.ts";
import { Leases } from "./leases/leases.ts";
import { Releases } from "./leases/releases.ts";
import { Staging } from "./leases/staging.ts";
import { Stops } from "./leases/stops.ts";
import { collectIdleKeys } from "./locks/idle-keys.ts";
import { LockTable } from "./locks/lock-table.ts";
import { Queues } from "./queues/queues.ts";
import { forgetEngineSettings, SearchSettings } from "./search/engine-settings.ts";
import { MatchReader, openSearch, type Search } from "./search/search.ts";
import { Signals } from "./signals/signals.ts";
import { ContentStore } from "./state/content.ts";
import { Documents } from "./state/documents.ts";
import { Transactions } from "./transactions/transactions.ts";

export interface EngineOptions extends EngineContext {
  /** Whether this server still leads. Asked at every grant. */
  mayGrant(): boolean;
  /** Memory may differ from the store. The engine grants and writes nothing more; close it and open another. */
  onUncertain(error: LatchdError): void;
}

export interface Engine extends Core {
  readonly signals: Signals;
  readonly documents: Documents;
  readonly contents: ContentStore;
  readonly queues: Queues;
  readonly search: Search;
  readonly searchSettings: SearchSettings;
  readonly matches: MatchReader;
  /** Deletes a namespace's documents, attachments, messages and settings. End the leases in it first. */
  emptyNamespace(namespace: string): Promise<void>;
  /** Stops its timers and stores what is owed. Durable leases stay held, and the store stays open. */
  close(): Promise<void>;
}

/** Loads what the store knows, and returns an engine that is ready to serve. */
export async function openEngine(options: EngineOptions): Promise<Engine> {
  const { settings, clock, random, log, store } = options;
  const given = { settings, clock, random, log, store };
  let isSound = true;
  const search = openSearch(given);
  const journal = new Journal({
    ...given,
    onStored(changes) {
      if (changes.some(({ table }) => table === keyRecords.name)) search.changed();
    },
    onUncertain(error) {
      isSound = false;
      options.onUncertain(error);
    },
  });
  const mayGrant = (): boolean => isSound && options.mayGrant();
  const fences = await Fences.open({ ...given, journal, mayGrant });
  const { maxLocks, maxWaiters } = settings;
  const onError = (error: unknown): void =>
    log.error("a lock's holder failed to take its news", { cause: messageOf(error) });
  const locks = new LockTable({ clock, random, fences, maxLocks, maxWaiters, onError });
  const grants = new LeaseStore({ ...given, journal, locks, mayGrant });
  const transactions = new Transactions({ ...given, journal });
  const parts = { ...given, journal, locks, grants, transactions };
  const leases = new Leases(parts);
  const stops = new Stops(parts);
  const collector = new GarbageCollector(given);
  const core: Core = {
    ...parts,
    fences,
    leases,
    collector,
    staging: new Staging({ ...parts, leases }),
    stops,
    releases: new Releases({ ...parts, stops }),
  };

  const contents = new ContentStore(store.blobs, collector, random);
  let queues: Queues;
  try {
    await leases.restore();
    queues = await Queues.open(core);
  } catch (error) {
    locks.stop();
    await journal.close();
    await search.close();
    throw error;
  }
  await locks.start();
  collector.start();
  const stopCollectingKeys = collectIdleKeys(locks, clock, settings);

  return {
    ...core,
    signals: new Signals(settings.maxSubscriptions),
    documents: new Documents(core, contents),
    contents,
    queues,
    search,
    searchSettings: new SearchSettings(core),
    matches: new MatchReader(core),
    async emptyNamespace(namespace) {
      await queues.clear(namespace);
      await journal.commit([keyRecords.clear(namespace), forgetEngineSettings(namespace)]);
      search.forget(namespace);
    },
    async close() {
      isSound = false;
      stopCollectingKeys();
      locks.stop();
      queues.stop();
      await Promise.all([journal.close(), collector.stop()]);
      await search.close();
    },
  };
}
