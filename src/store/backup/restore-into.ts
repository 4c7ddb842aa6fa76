import { mkdirSync } from "node:fs";
import { systemClock } from "../../lib/clock.ts";
import { messageOf, SetupError } from "../../lib/errors.ts";
import { silentLog as log } from "../../lib/log.ts";
import type { ByteChunks } from "../blob-content.ts";
import { lockDirectory } from "../directory-lock.ts";
import type { Cluster } from "../postgres/cluster.ts";
import type { LeaderLease } from "../postgres/leader-lease.ts";
import { openSqliteStore } from "../sqlite/sqlite-store.ts";
import { type BackupSummary, type RestoreOptions, restoreBackup } from "./restore-backup.ts";

const pollMs = 100;

async function restoreIntoDirectory(
  directory: string,
  chunks: ByteChunks,
  options: RestoreOptions,
): Promise<BackupSummary> {
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new SetupError(`cannot create ${directory} (${messageOf(error)}); choose another --data-dir`);
  }
  const lock = lockDirectory(directory);
  if (!lock) throw new SetupError(`a server is running on ${directory}; stop it, or restore into another directory`);
  await using held = new AsyncDisposableStack();
  held.defer(() => lock.release());
  const store = await openSqliteStore({ directory, log, restoring: true });
  held.defer(() => store.close());
  return await restoreBackup(chunks, store, options);
}

/** Becomes the leader. Waits for a dead server's lease to expire, and fails if a live server renews it. */
async function takeOver(cluster: Cluster): Promise<LeaderLease> {
  let remainingMs = Number.POSITIVE_INFINITY;
  for (;;) {
    const lease = await cluster.campaign("");
    if (lease) return lease;
    const leftMs = (await cluster.leader())?.remainingMs ?? 0;
    if (leftMs >= remainingMs) throw new SetupError("a server is running on this database; stop every server first");
    remainingMs = leftMs;
    await Bun.sleep(pollMs);
  }
}

async function restoreIntoDatabase(url: string, chunks: ByteChunks, options: RestoreOptions): Promise<BackupSummary> {
  const { openCluster } = await import("../postgres/cluster.ts");
  const cluster = await openCluster({ url, log, clock: systemClock, restoring: true });
  try {
    return await restoreBackup(chunks, (await takeOver(cluster)).store, options);
  } finally {
    await cluster.close();
  }
}

/** Restores a backup while keeping servers out. It is refused while one runs there. */
export function restoreInto(
  target: { directory: string } | { url: string },
  chunks: ByteChunks,
  options: RestoreOptions = {},
): Promise<BackupSummary> {
  return "url" in target
    ? restoreIntoDatabase(target.url, chunks, options)
    : restoreIntoDirectory(target.directory, chunks, options);
}
