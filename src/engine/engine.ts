import { messageOf } from "../lib/errors.ts";
import type { LatchdError } from "../protocol/errors.ts";
import { GarbageCollector } from "../store/collector.ts";
import { Journal } from "../store/journal.ts";
import { keyRecords } from "../store/records.ts";
import { removalsOf } from "../store/registry.ts";
import type { EngineContext } from "./context.ts";
import { EditClaims } from "./edits/edit-claims.ts";
import { EditHistory } from "./edits/edit-history.ts";
import { ChangeNotices } from "./events/change-notices.ts";
import { EventLog } from "./events/event-log.ts";
import { EventTail } from "./events/event-tail.ts";
import { EventLogUpkeep } from "./events/log-upkeep.ts";
import { SealedSegments } from "./events/sealed-segments.ts";
import { type Feature, Features } from "./features.ts";
import { Fences } from "./leases/fences.ts";
import { Leaders } from "./leases/leaders.ts";
import { LeaseStore } from "./leases/lease-store.ts";
import { Leases } from "./leases/leases.ts";
import { PastClaims } from "./leases/past-claims.ts";
import { Pauses } from "./leases/pauses.ts";
import { RecordCache } from "./leases/record-cache.ts";
import { Releases } from "./leases/releases.ts";
import { SlowClaims } from "./leases/slow-claims.ts";
import { Staging } from "./leases/staging.ts";
import { Stops } from "./leases/stops.ts";
import { LockTable } from "./locks/lock-table.ts";
import { Pools } from "./pools/pools.ts";
import { Queues } from "./queues/queues.ts";
import { finishedJobs, messageRecords, policyRecords } from "./queues/records.ts";
import { bindRestoredDeliveries } from "./queues/session-deliveries.ts";
import { Periods } from "./rate-limits/periods.ts";
import { Rates } from "./rate-limits/rates.ts";
import { Schedules } from "./schedules/schedules.ts";
import { SearchSettings } from "./search/engine-settings.ts";
import { MatchReader, openSearch } from "./search/open-search.ts";
import type { Search } from "./search/search.ts";
import { Sessions } from "./sessions/sessions.ts";
import { Signals } from "./signals/signals.ts";
import { ContentStore } from "./state/content.ts";
import { Documents } from "./state/documents.ts";
import { Transactions } from "./transactions/transactions.ts";

export interface EngineOptions extends Omit<EngineContext, "journal"> {
  /** Whether this server still leads. Checked before every lease is granted. */
  mayGrant(): boolean;
  /** Given to a standby that loads the leases before it leads. No lease's time runs until it resolves. */
  elected?: Promise<void> | undefined;
  /** A commit's outcome is unknown, so memory may differ from the store. The engine now refuses all work: reopen it. */
  onUncertain(error: LatchdError): void;
}

/** The engine's parts, for the code that wires a server together. Everything else is given only the parts it uses. */
export interface Engine {
  readonly context: EngineContext;
  /** Layers above the engine register their own features here, and so stop and drop data with it. */
  readonly features: Features;
  readonly collector: GarbageCollector;
  readonly events: EventLog;
  readonly changes: ChangeNotices;
  readonly fences: Fences;
  readonly locks: LockTable;
  readonly transactions: Transactions;
  readonly leaseStore: LeaseStore;
  readonly slowClaims: SlowClaims;
  readonly pastClaims: PastClaims;
  readonly leases: Leases;
  readonly staging: Staging;
  readonly stops: Stops;
  readonly releases: Releases;
  readonly pauses: Pauses;
  readonly pools: Pools;
  readonly leaders: Leaders;
  readonly rates: Rates;
  readonly periods: Periods;
  readonly sessions: Sessions;
  readonly editHistory: EditHistory;
  readonly editClaims: EditClaims;
  readonly signals: Signals;
  readonly contents: ContentStore;
  readonly documents: Documents;
  readonly queues: Queues;
  readonly schedules: Schedules;
  readonly search: Search;
  readonly searchSettings: SearchSettings;
  readonly matches: MatchReader;
  /** Stops every feature and flushes the journal. Durable leases stay held, and the store stays open. */
  close(): Promise<void>;
}

/** The journal and the search index that follows it. Deletes the rows that the registry of tables finds by owner. */
function storageFeature(journal: Journal, search: Search): Feature {
  return {
    async stop() {
      await journal.close();
      await search.close();
    },
    async dropNamespace(namespace) {
      await journal.commit(removalsOf("namespace", namespace));
      search.forget(namespace);
    },
    dropPrincipal: ({ principalId }) => journal.commit(removalsOf("principal", principalId)),
  };
}

function leaseFeature(leases: Leases, releases: Releases, sessions: Sessions): Feature {
  return {
    async start() {
      await sessions.restore();
      await leases.restore(sessions.directory.byId);
    },
    revokeLeases: ({ principalId, namespace, actor }) => releases.forceAll(principalId, namespace, actor),
  };
}

function lockTableFeature(locks: LockTable, { clock, settings }: EngineContext): Feature {
  let stopCollectingKeys: (() => void) | undefined;
  return {
    async start() {
      await locks.start();
      stopCollectingKeys = locks.resources.collectPeriodically(
        clock,
        settings.gcIntervalSeconds * 1000,
        settings.gcMaxIdleSeconds * 1000,
      );
    },
    stop() {
      stopCollectingKeys?.();
      locks.stop();
    },
    // Resetting an agent drops its namespace but keeps the history, so the history goes with the principal.
    dropPrincipal({ namespace }) {
      locks.history.forget(namespace);
      locks.resources.forgetCounts(namespace);
    },
  };
}

/** Builds the engine's parts, loads their stored state, and returns an engine that is ready to serve. */
export async function openEngine(options: EngineOptions): Promise<Engine> {
  const { settings, clock, random, log, store } = options;
  let isUsable = true;
  const mayGrant = (): boolean => isUsable && options.mayGrant();
  const search = openSearch({ store, clock, log });
  const eventTail = await EventTail.load(store);
  const changes = new ChangeNotices(
    new Map([
      [keyRecords.name, "state"],
      ...[messageRecords, finishedJobs, policyRecords].map(({ name }) => [name, "job"] as const),
    ]),
  );
  const records = new RecordCache(store);
  const journal = new Journal({
    events: eventTail,
    store,
    clock,
    log,
    onStored(rows) {
      records.noteStored(rows);
      if (rows.some(({ table }) => table === keyRecords.name)) search.changed();
      changes.noteStored(rows);
    },
    onUncertain(error) {
      isUsable = false;
      options.onUncertain(error);
    },
  });
  const context: EngineContext = { settings, clock, random, log, store, journal };
  const sealedEvents = new SealedSegments(context);
  const events = new EventLog(eventTail, sealedEvents, clock);
  const collector = new GarbageCollector({ store, clock, log });
  const fences = await Fences.open({ store, journal, clock, mayGrant });
  const { maxLocks, maxWaiters } = settings;
  const onError = (error: unknown): void =>
    log.error("a callback of the lock table failed", { cause: messageOf(error) });
  const locks = new LockTable({ clock, random, fences, maxLocks, maxWaiters, onError });
  const transactions = new Transactions({ store, journal, clock, random });
  const leaseStore = new LeaseStore({ store, journal, clock, locks, mayGrant });
  const slowClaims = new SlowClaims(clock, journal);
  locks.history.observer = slowClaims;
  const leases = new Leases({
    graceMs: settings.waiterGraceSeconds * 1000,
    slowClaims,
    store,
    journal,
    clock,
    random,
    locks,
    leaseStore,
    transactions,
  });
  const pauses = new Pauses({ store, journal, clock, locks });
  const pools = new Pools({ store, journal, locks });
  const stops = new Stops({ journal, clock, locks });
  const releases = new Releases({ store, journal, locks, transactions, stops });
  const sessions = new Sessions({ changes, store, journal, clock, random, leaseStore, stops });
  const editHistory = new EditHistory({ store, journal, clock, directory: sessions.directory });
  const editClaims = new EditClaims({ journal, clock, locks, leases, leaseStore, history: editHistory });
  const rates = new Rates({ store, journal, clock, random, mayGrant });
  const contents = new ContentStore(store.blobs, collector, random);
  const queues = new Queues({ ...context, changes, fences, transactions, leases, locks, leaseStore });

  const schedules = new Schedules(context, queues.enqueuing);
  const pastClaims = new PastClaims({ clock, journal, events, history: locks.history });

  const features = new Features();
  features.register(
    storageFeature(journal, search),
    new EventLogUpkeep(eventTail, sealedEvents, context),
    pools,
    // Before the leases, since an edit claim that ends while it is being restored writes to the history.
    editHistory,
    leaseFeature(leases, releases, sessions),
    // What starts before this may do so on a standby, and so must start no holder's or waiter's time.
    {
      async start() {
        await options.elected;
        await fences.raiseCeiling();
      },
    },
    queues,
    { start: () => bindRestoredDeliveries(queues.deliveries, sessions.directory.byId) },
    // After the leases and deliveries are restored, so that none expires while the others load.
    lockTableFeature(locks, context),
    pauses,
    sessions,
    slowClaims,
    pastClaims,
    rates,
    schedules,
    collector,
    // Last, so that the grace of the restored waiters is not spent on loading.
    leases.waiters.places,
    leaseStore.uptime,
  );
  const close = (): Promise<void> => {
    isUsable = false;
    return features.stop();
  };
  try {
    await features.start();
  } catch (error) {
    await close();
    throw error;
  }

  return {
    context,
    features,
    collector,
    events,
    changes,
    fences,
    locks,
    transactions,
    leaseStore,
    slowClaims,
    pastClaims,
    leases,
    staging: new Staging({ store, records, journal, locks, leases, transactions }),
    stops,
    releases,
    pauses,
    pools,
    leaders: new Leaders({ locks, journal, events, clock }),
    rates,
    periods: new Periods(context),
    sessions,
    editHistory,
    editClaims,
    signals: new Signals(settings.maxSubscriptions),
    contents,
    documents: new Documents(context, contents, records),
    queues,
    schedules,
    search,
    searchSettings: new SearchSettings(context),
    matches: new MatchReader(context),
    close,
  };
}
