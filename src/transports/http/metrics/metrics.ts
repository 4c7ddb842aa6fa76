import { may } from "../../../access/policy.ts";
import type { Principal } from "../../../access/principal.ts";
import { inSlices, yieldToEventLoop } from "../../../lib/clock.ts";
import type { TransportContext } from "../../context.ts";
import { family, gauge } from "./exposition.ts";
import { latchdSeries } from "./latchd-series.ts";

interface Series {
  readonly method: string;
  readonly status: number;
  readonly labels: string;
  count: number;
  seconds: number;
}

const standardMethods = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "CONNECT", "OPTIONS", "TRACE"]);
const groupsPerTurn = 5000;

/** Prometheus metrics: those that dflockd's dashboards know, then latchd's own. */
export class Metrics {
  private readonly series = new Map<string, Series>();
  /** The series that each path counted last, which spares most requests building a name. */
  private readonly latest = new Map<string, Series>();
  private readonly startedMs: number;

  constructor(private readonly context: TransportContext) {
    this.startedMs = context.services.clock.nowMs();
  }

  /** `path` is a route's template, never what a caller sent, so the number of series is bounded. */
  count(path: string, givenMethod: string, status: number, durationMs: number): void {
    let series = this.latest.get(path);
    if (series?.method !== givenMethod || series.status !== status) series = this.seriesOf(path, givenMethod, status);
    series.count++;
    series.seconds += durationMs / 1000;
  }

  /** A standby adds its own `latchd_*` series, so that a sum over all servers counts the leader's once. */
  async render(principal: Principal, isForStandby = false): Promise<string> {
    const own = isForStandby ? "" : await latchdSeries(this.context.services, principal);
    return (await this.dflockdSeries(principal)) + own;
  }

  private seriesOf(path: string, givenMethod: string, status: number): Series {
    const method = standardMethods.has(givenMethod) ? givenMethod : "OTHER";
    const name = `${path} ${method} ${status}`;
    const labels = `{method="${method}",path=${JSON.stringify(path)},status="${status}"}`;
    const series = this.series.get(name) ?? { method, status, labels, count: 0, seconds: 0 };
    this.series.set(name, series);
    this.latest.set(path, series);
    return series;
  }

  /** Locks and listeners are counted only where the principal may read. */
  private async dflockdSeries(principal: Principal): Promise<string> {
    const { connections } = this.context;
    const { locks, signals, clock } = connections.services;
    const isVisible = (namespace: string): boolean => may(principal, "read", namespace);
    const [lock, semaphore] = [
      { holders: 0, waiters: 0 },
      { holders: 0, waiters: 0 },
    ];
    const spaces = [...locks.resources.spaces("lock").values(), ...locks.resources.spaces("semaphore").values()];
    await inSlices(spaces, groupsPerTurn, (space) => {
      if (!isVisible(space.namespace)) return 1;
      lock.holders += space.locks.holders;
      lock.waiters += space.locks.waiters;
      semaphore.holders += space.semaphores.holders;
      semaphore.waiters += space.semaphores.waiters;
      return 1;
    });
    let listeners = 0;
    let visited = 0;
    for (const { namespace, members } of signals.groups.values().take(signals.groups.size)) {
      if (isVisible(namespace)) listeners += members.length;
      if (++visited % groupsPerTurn === 0) await yieldToEventLoop();
    }

    const sorted = [...this.series.keys()].sort().map((name) => this.series.get(name) as Series);
    const counts = sorted.map(({ labels, count }): [string, number] => [labels, count]);
    const durations = sorted.map(({ labels, seconds }): [string, number] => [labels, seconds]);
    return [
      family("dflockd_http_requests_total", "counter", "HTTP requests that have finished.", counts),
      family("dflockd_http_request_duration_seconds_sum", "counter", "The time that they took.", durations),
      family("dflockd_http_request_duration_seconds_count", "counter", "HTTP requests that were timed.", counts),
      gauge("dflockd_ready", "1 unless the server is draining.", Number(!connections.isDraining)),
      gauge(
        "dflockd_uptime_seconds",
        "Time since the server began to serve.",
        Math.round(clock.nowMs() - this.startedMs) / 1000,
      ),
      gauge("dflockd_connections", "TCP connections, HTTP sessions and signal streams.", connections.size),
      gauge("dflockd_http_sessions", "HTTP sessions and signal streams.", connections.overHttp),
      gauge("dflockd_locks_held", "Locks that have a holder.", lock.holders),
      gauge("dflockd_lock_waiters", "Waiters for locks.", lock.waiters),
      gauge("dflockd_semaphore_holders", "Semaphore slots that are taken.", semaphore.holders),
      gauge("dflockd_semaphore_waiters", "Waiters for semaphore slots.", semaphore.waiters),
      gauge("dflockd_signal_listeners", "Subscriptions to signals.", listeners),
    ].join("");
  }
}
