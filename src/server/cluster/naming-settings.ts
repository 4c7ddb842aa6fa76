// The settings that decide which key or queue a caller means. If a failover changed one, a holder's key and the next
// caller's would be two different keys, and both would be granted.
import { flags } from "../../config/flags.ts";
import type { Settings } from "../../config/settings.ts";
import { leaseRecords } from "../../engine/leases/records.ts";
import { SetupError } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import type { Cluster } from "../../store/postgres/cluster.ts";
import type { LeaderLease } from "../../store/postgres/leader-lease.ts";

const namingSettings = ["defaultNamespace", "agentBusQueue"] as const;

function namesOf(settings: Settings): Record<string, string> {
  return Object.fromEntries(namingSettings.map((setting) => [flags[setting].name, settings[setting]]));
}

/** Throws if this server would read names otherwise than the latest leader. */
export async function requireLeadersNames(cluster: Cluster, settings: Settings): Promise<void> {
  const published = await cluster.leaderSettings();
  for (const [flag, own] of Object.entries(namesOf(settings))) {
    const theirs = published[flag] ?? own;
    if (theirs === own) continue;
    throw new SetupError(
      `--${flag} is ${quoted(own)} here, but this database is served with ${quoted(theirs)}; give every server the same. ` +
        "To change it, release the leases and stop every server first",
    );
  }
}

/** Makes a new leader's settings the cluster's. It may change them only while no lease is stored. */
export async function publishNames(cluster: Cluster, settings: Settings, lease: LeaderLease): Promise<void> {
  const leases = await lease.store.list({ table: leaseRecords.name, limit: 1 });
  if (leases.length > 0) await requireLeadersNames(cluster, settings);
  await cluster.publishSettings(namesOf(settings), lease.epoch);
}
