import { may } from "../../access/policy.ts";
import type { Principal } from "../../access/principal.ts";
import { visitResources } from "../../engine/leases/claim-reports.ts";
import { yieldToEventLoop } from "../../lib/clock.ts";
import type { Connections } from "../connection/connections.ts";

interface Series {
  readonly labels: string;
  count: number;
  seconds: number;
}

const standardMethods = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "CONNECT", "OPTIONS", "TRACE"]);
const groupsPerTurn = 5000;

function family(name: string, type: "counter" | "gauge", help: string, samples: [string, number][]): string {
  const lines = samples.map(([labels, value]) => `dflockd_${name}${labels} ${value}\n`);
  return `# HELP dflockd_${name} ${help}\n# TYPE dflockd_${name} ${type}\n${lines.join("")}`;
}

function gauge(name: string, help: string, value: number): string {
  return family(name, "gauge", help, [["", value]]);
}

/** Prometheus metrics, under the names that dflockd's dashboards know. */
export class Metrics {
  private readonly series = new Map<string, Series>();
  private readonly startedMs: number;

  constructor(private readonly connections: Connections) {
    this.startedMs = connections.services.clock.nowMs();
  }

  /** `path` is a route's template, never what a caller sent, so the number of series is bounded. */
  count(path: string, givenMethod: string, status: number, durationMs: number): void {
    const method = standardMethods.has(givenMethod) ? givenMethod : "OTHER";
    const name = `${path} ${method} ${status}`;
    let series = this.series.get(name);
    if (!series) {
      series = { labels: `{method="${method}",path=${JSON.stringify(path)},status="${status}"}`, count: 0, seconds: 0 };
      this.series.set(name, series);
    }
    series.count++;
    series.seconds += durationMs / 1000;
  }

  /** Locks and listeners are counted only where the principal may read. */
  async render(principal: Principal): Promise<string> {
    const { connections } = this;
    const { locks, signals, clock } = connections.services;
    const isVisible = (namespace: string): boolean => may(principal, "read", namespace);
    const [lock, semaphore] = [
      { holders: 0, waiters: 0 },
      { holders: 0, waiters: 0 },
    ];
    await visitResources(locks, ["lock", "semaphore"], isVisible, ({ limit, holderCount, waiterCount }) => {
      const totals = limit === 1 ? lock : semaphore;
      totals.holders += Math.min(holderCount, limit);
      totals.waiters += waiterCount;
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
      family("http_requests_total", "counter", "HTTP requests that have finished.", counts),
      family("http_request_duration_seconds_sum", "counter", "The time that they took.", durations),
      family("http_request_duration_seconds_count", "counter", "HTTP requests that were timed.", counts),
      gauge("ready", "1 unless the server is draining.", Number(!connections.isDraining)),
      gauge(
        "uptime_seconds",
        "Time since the server began to serve.",
        Math.round(clock.nowMs() - this.startedMs) / 1000,
      ),
      gauge("connections", "TCP connections, HTTP sessions and signal streams.", connections.size),
      gauge("http_sessions", "HTTP sessions and signal streams.", connections.overHttp),
      gauge("locks_held", "Locks that have a holder.", lock.holders),
      gauge("lock_waiters", "Waiters for locks.", lock.waiters),
      gauge("semaphore_holders", "Semaphore slots that are taken.", semaphore.holders),
      gauge("semaphore_waiters", "Waiters for semaphore slots.", semaphore.waiters),
      gauge("signal_listeners", "Subscriptions to signals.", listeners),
    ].join("");
  }
}
