import { limits } from "../../config/limits.ts";
import type { Clock } from "../../lib/clock.ts";
import { SetupError } from "../../lib/errors.ts";
import type { Log } from "../../lib/log.ts";
import { Mutex } from "../../lib/mutex.ts";
import { restoreMarker, unfinishedRestore } from "../records.ts";
import { Announcements } from "./announcements.ts";
import { Candidacy } from "./candidacy.ts";
import { StatementError } from "./connection.ts";
import { type LeaderLease, RenewedLease } from "./leader-lease.ts";
import { Pool } from "./pool.ts";
import { checkVersion, selectVersion } from "./schema.ts";
import { prepareDatabase } from "./setup.ts";
import { describeDatabase } from "./url.ts";

export interface ClusterOptions {
  url: string;
  log: Log;
  clock: Clock;
  /** Opens a database even if a restore into it was interrupted. */
  restoring?: boolean;
}

export interface ClusterLeadership {
  readonly epoch: number;
  /** Empty while a restore holds the lease. */
  readonly address: string;
  readonly live: boolean;
  /** The time until the lease expires unless it is renewed. A standby campaigns then. */
  readonly remainingMs: number;
}

const lockTimeoutState = "55P03";
const attemptsPerCampaign = 3;

/**
 * Ends the database sessions that block taking over an expired lease: the old leader's writes at once, and a renewal or a
 * rival's campaign once it is plainly stuck.
 */
const endBlockers = `
  SELECT pg_terminate_backend(pid) FROM pg_stat_activity
  WHERE datname = current_database() AND pid <> pg_backend_pid()
    AND EXISTS (SELECT FROM latchd_leader WHERE expires_at <= clock_timestamp() OR epoch = $1)
    AND pid = ANY (ARRAY(
      SELECT pid FROM pg_locks WHERE relation IN ('latchd_epoch'::regclass, 'latchd_leader'::regclass) AND granted
        AND (mode = 'RowShareLock' OR mode = 'RowExclusiveLock' AND xact_start < clock_timestamp() - interval '1 s')))`;

/** The servers that share one database. While it is away, every call fails with `unavailable` within seconds. */
export class Cluster {
  private readonly control: Pool;
  private readonly announcements: Announcements;
  private readonly campaigns = new Mutex();
  private lease: LeaderLease | undefined;

  constructor(private readonly options: ClusterOptions) {
    this.control = new Pool(options.url, 1, limits.postgresControlMs);
    this.announcements = new Announcements(options.url, options.clock);
  }

  /** The latest leader, or `undefined` if there has never been one. */
  async leader(): Promise<ClusterLeadership | undefined> {
    const [row] = await this.query<[string, string, number]>(
      `SELECT epoch, address, ceil(extract(epoch FROM greatest(expires_at - clock_timestamp(), '0')) * 1000)::float8
       FROM latchd_leader WHERE epoch > 0`,
    );
    return row && { epoch: Number(row[0]), address: row[1], live: row[2] > 0, remainingMs: row[2] };
  }

  /**
   * Takes the lease if it has lapsed, was resigned, or is this server's own and has ended. By then every write of
   * earlier epochs has committed or never will. Throws a `SetupError` if this server must not lead this database.
   */
  campaign(address: string): Promise<LeaderLease | undefined> {
    return this.campaigns.runExclusive(async () => {
      const lease = await this.win(address);
      if (!lease) return undefined;
      this.lease = lease;
      try {
        await this.checkUsable();
      } catch (error) {
        await lease.resign();
        throw error;
      }
      return lease;
    });
  }

  /** Begins a bid to follow the leader of `epoch`. Throws if a write of that leader is stuck. */
  async stand(epoch: number): Promise<Candidacy | undefined> {
    await this.checkUsable();
    // A leader of format 1, which published no settings, may have begun a write before the schema counted them.
    const [row] = await this.query<[string]>(
      "SELECT latchd_settled_write_count() FROM latchd_meta WHERE name = 'leader_settings'",
    );
    return row && new Candidacy(this.options.url, epoch + 1, row[0]);
  }

  /** Confirms or withdraws a candidacy, once this server has won `lease` and before it writes. */
  async settle(candidacy: Candidacy, lease: LeaderLease): Promise<void> {
    const [row] = await this.query<[string]>("SELECT latchd_write_count()");
    candidacy.confirm(lease, row?.[0] ?? "");
  }

  /** Calls `listener` when the leader may have changed. An expiry is not announced, so callers must also poll. */
  onChange(listener: () => void): () => void {
    return this.announcements.add(listener);
  }

  /** Stores the first server's fingerprint of the secret key, and refuses any other from then on. */
  async checkSecret(fingerprint: string): Promise<void> {
    await this.query("INSERT INTO latchd_meta VALUES ('secret_fingerprint', $1) ON CONFLICT DO NOTHING", [fingerprint]);
    const [stored] = await this.query<[string]>("SELECT value FROM latchd_meta WHERE name = 'secret_fingerprint'");
    if (stored?.[0] === fingerprint) return;
    throw new SetupError(
      "LATCHD_SECRET_KEY is not the one that this database is used with; give every server the same",
    );
  }

  /** The settings that the latest leader published, by flag name. A leader of format 1 published none. */
  async leaderSettings(): Promise<Record<string, string>> {
    const [row] = await this.query<[string]>("SELECT value FROM latchd_meta WHERE name = 'leader_settings'");
    return JSON.parse(row?.[0] ?? "{}");
  }

  /** Does nothing once a later epoch has begun. */
  async publishSettings(settings: Record<string, string>, epoch: number): Promise<void> {
    await this.query(
      `INSERT INTO latchd_meta SELECT 'leader_settings', $1 FROM latchd_epoch WHERE epoch = $2 FOR SHARE
       ON CONFLICT (name) DO UPDATE SET value = excluded.value`,
      [JSON.stringify(settings), epoch],
    );
  }

  /** Refuses a database that a newer latchd has migrated, or that is half restored. */
  async checkUsable(): Promise<void> {
    const [row] = await this.query<[string, boolean]>(
      `SELECT (${selectVersion}), EXISTS (SELECT FROM latchd_records WHERE tbl = $1 AND scope = $2 AND key = $3)`,
      [restoreMarker.table, restoreMarker.scope, restoreMarker.key],
    );
    checkVersion(Number(row?.[0]));
    if (row?.[1] && !this.options.restoring) throw unfinishedRestore(describeDatabase(this.options.url));
  }

  /** Resigns, if this server leads. */
  async close(): Promise<void> {
    await this.announcements.close();
    await this.campaigns.runExclusive(async () => {
      await this.lease?.resign();
      await this.control.close();
    });
  }

  private async win(address: string): Promise<LeaderLease | undefined> {
    const { url, clock, log } = this.options;
    const endedEpoch = this.lease && !this.lease.isValid() ? this.lease.epoch : -1;
    for (let attempt = 0; attempt < attemptsPerCampaign; attempt++) {
      const sentMs = clock.nowMs();
      try {
        const values = [address, limits.leaderLeaseMs, endedEpoch];
        const [row] = await this.query<[string | null]>("SELECT latchd_campaign($1, $2, $3)", values);
        const epoch = Number(row?.[0]);
        return epoch ? new RenewedLease({ url, clock, epoch, sentMs, release: () => this.release(epoch) }) : undefined;
      } catch (error) {
        if (!(error instanceof StatementError && error.state === lockTimeoutState)) throw error;
      }
      const ended = await this.query(endBlockers, [endedEpoch]);
      if (ended.length > 0) log.warn("ended database sessions of the previous leader", { sessions: ended.length });
    }
    return undefined;
  }

  private async release(epoch: number): Promise<void> {
    await this.query(
      "UPDATE latchd_leader SET expires_at = 'epoch' WHERE epoch = $1 RETURNING pg_notify('latchd_leader', '')",
      [epoch],
    );
  }

  private async query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    try {
      const rows = await this.control.query<Row>(text, values);
      this.announcements.setReachable(true);
      return rows;
    } catch (error) {
      this.announcements.setReachable(error instanceof StatementError && error.state === lockTimeoutState);
      throw error;
    }
  }
}

/** Connects, and creates or migrates the schema. Whatever is wrong is a `SetupError` that never holds the password. */
export async function openCluster(options: ClusterOptions): Promise<Cluster> {
  const cluster = new Cluster({ ...options, url: await prepareDatabase(options.url, options.log) });
  try {
    await cluster.checkUsable();
  } catch (error) {
    await cluster.close();
    throw error instanceof StatementError ? new SetupError(error.message) : error;
  }
  return cluster;
}
