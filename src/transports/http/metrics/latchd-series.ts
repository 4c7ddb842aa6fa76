import { join } from "node:path";
import { may } from "../../../access/policy.ts";
import type { Principal } from "../../../access/principal.ts";
import { limits } from "../../../config/limits.ts";
import type { Queue } from "../../../engine/queues/queue.ts";
import { messageOf } from "../../../lib/errors.ts";
import { version } from "../../../protocol/version.ts";
import { fileBytes, usedBytes } from "../../../store/sqlite/disk-space.ts";
import type { TransportServices } from "../../context.ts";
import { counter, durations, family, gauge, labels, type Sample } from "./exposition.ts";

/** The series that every server gives for itself, whether or not it leads. */
export function roleSeries(role: "leader" | "standby", hasLeader: boolean): string {
  return [
    family("latchd_build_info", "gauge", "Always 1; the label is the release.", [[labels({ version }), 1]]),
    gauge("latchd_leader", "1 on the leader, 0 on a standby.", Number(role === "leader")),
    gauge("latchd_has_leader", "1 while this server leads or hears from the leader.", Number(hasLeader)),
  ].join("");
}

function lockSeries({ locks }: TransportServices, principal: Principal): string {
  const isVisible = (namespace: string): boolean => may(principal, "read", namespace);
  // Only the owner may read every namespace, and so the counts that no longer name theirs.
  const total = locks.resources.counters.sum(isVisible, principal.role === "owner" && isVisible(""));
  return [
    counter("latchd_lock_grants_total", "Leases granted on locks, semaphores and paths.", total.waitMs.count),
    counter("latchd_lock_expiries_total", "Leases that ran out before they were released.", total.expiries),
    counter("latchd_lock_breaks_total", "Leases that were broken.", total.breaks),
    durations("latchd_lock_wait_seconds", "Time from asking to being granted.", total.waitMs),
    durations("latchd_lock_hold_seconds", "Time from a grant to the end of its lease.", total.holdMs),
  ].join("");
}

function depthOf(queue: Queue): number {
  return queue.visible.size + queue.delayed.size + queue.blocked.size + queue.inFlight;
}

function fullest(queues: Queue[]): Queue[] {
  const size = (queue: Queue): number => depthOf(queue) + queue.deadLetters;
  return queues.sort((one, other) => size(other) - size(one)).slice(0, limits.metricQueues);
}

async function queueSeries({ queues, clock }: TransportServices, principal: Principal): Promise<string> {
  let shown: Queue[] = [];
  let total = 0;
  for await (const queue of queues.directory.each()) {
    if ((queue.isEmpty && queue.waitingConsumers === 0) || !may(principal, "read", queue.namespace)) continue;
    total++;
    if (shown.push(queue) === 2 * limits.metricQueues) shown = fullest(shown);
  }
  // Asked again, since the walk yields and a right may have gone meanwhile.
  const named = fullest(shown)
    .filter(({ namespace }) => may(principal, "read", namespace))
    .map((queue) => ({ queue, names: labels({ namespace: queue.namespace, queue: queue.name }) }));
  const each = (name: string, help: string, measure: (queue: Queue) => number): string =>
    family(
      `latchd_queue_${name}`,
      "gauge",
      help,
      named.map(({ queue, names }): Sample => [names, measure(queue)]),
    );
  const oldestAge = ({ visible: { first } }: Queue): number =>
    first ? Math.max(0, Math.round(clock.nowMs() - first.visibleAtMs)) / 1000 : 0;
  return [
    each("depth", "Messages not yet done: ready, delayed, blocked and in flight.", depthOf),
    each("in_flight", "Messages delivered and not yet settled.", ({ inFlight }) => inFlight),
    each("dead_letters", "Dead letters kept.", ({ deadLetters }) => deadLetters),
    each("oldest_age_seconds", "How long the oldest ready message has been ready.", oldestAge),
    gauge("latchd_queues_omitted", "Queues in use that have no series, being over the limit.", total - named.length),
  ].join("");
}

/** Only for SQLite: this process cannot see PostgreSQL's disk. */
async function diskSeries({ store }: TransportServices): Promise<string> {
  if (store.location?.kind !== "sqlite") return "";
  const database = join(store.location.directory, "latchd.db");
  const free = (await store.spareBytes?.()) ?? Number.NaN;
  return [
    gauge("latchd_database_bytes", "The database and its log.", fileBytes(database) + fileBytes(`${database}-wal`)),
    gauge("latchd_disk_used_bytes", "In use on the data directory's file system.", usedBytes(database)),
    Number.isFinite(free) ? gauge("latchd_disk_free_bytes", "Left for the store, with the reserve.", free) : "",
    gauge("latchd_disk_reserve_bytes", "New data is refused when less than this is free.", limits.reservedDiskBytes),
  ].join("");
}

/** The leader's `latchd_*` series. Locks and queues are counted only where the principal may read. */
export async function latchdSeries(services: TransportServices, principal: Principal): Promise<string> {
  // A store that fails must not take the other series with it: that is when they are needed most.
  const leaveOut = (error: unknown): string => {
    services.log.warn("some metrics were left out", { cause: messageOf(error) });
    return "";
  };
  const fromStore = await Promise.all([
    diskSeries(services).catch(leaveOut),
    queueSeries(services, principal).catch(leaveOut),
  ]);
  const { commitMs, failedCommits } = services.journal;
  return [
    roleSeries("leader", true),
    lockSeries(services, principal),
    durations("latchd_commit_seconds", "Time that the store took to sync a group commit.", commitMs),
    counter("latchd_commit_failures_total", "Group commits that the store refused or did not confirm.", failedCommits),
    ...fromStore,
  ].join("");
}
