// Prometheus's text format.
import type { Histogram } from "../../../lib/histogram.ts";

export const metricsHeaders = {
  "content-type": "text/plain; version=0.0.4; charset=utf-8",
  "x-content-type-options": "nosniff",
};

/** What follows the family's name, such as its labels, and the value. */
export type Sample = readonly [suffix: string, value: number];

export function labels(values: Readonly<Record<string, string>>): string {
  const escaped = (text: string): string => text.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n");
  return `{${Object.entries(values).map(([name, value]) => `${name}="${escaped(value)}"`)}}`;
}

export function family(
  name: string,
  type: "counter" | "gauge" | "histogram",
  help: string,
  samples: readonly Sample[],
): string {
  const lines = samples.map(([suffix, value]) => `${name}${suffix} ${value}\n`);
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join("")}`;
}

export function gauge(name: string, help: string, value: number): string {
  return family(name, "gauge", help, [["", value]]);
}

export function counter(name: string, help: string, value: number): string {
  return family(name, "counter", help, [["", value]]);
}

/** Writes a histogram of milliseconds in seconds, Prometheus's unit of time. */
export function durations(name: string, help: string, histogram: Histogram): string {
  const bounds = [...histogram.bounds.map((ms) => String(ms / 1000)), "+Inf"];
  const buckets = histogram.cumulativeCounts().map((count, at): Sample => [`_bucket{le="${bounds[at]}"}`, count]);
  return family(name, "histogram", help, [...buckets, ["_sum", histogram.sum / 1000], ["_count", histogram.count]]);
}
