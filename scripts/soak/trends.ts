import type { Sample } from "./usage.ts";

export interface Gauge {
  readonly name: string;
  read(sample: Sample): number;
  /** The rise that is put down to noise. A gauge without one is only shown. */
  readonly tolerance?: number;
}

export interface Finding {
  readonly gauge: Gauge;
  readonly early: number;
  readonly late: number;
  readonly isGrowing: boolean;
}

const MiB = 1024 * 1024;

/** Caches, rings and logs fill, and code is compiled, during this part of a run. */
export const warmUpShare = 0.4;

const gauges: readonly Gauge[] = [
  { name: "memory MiB", read: (sample) => sample.residentBytes / MiB, tolerance: 8 },
  { name: "mapped MiB", read: (sample) => sample.mappedBytes / MiB },
  { name: "descriptors", read: (sample) => sample.descriptors, tolerance: 10 },
  { name: "disk MiB", read: (sample) => sample.diskBytes / MiB },
  // The search index's log is cut back from 16 MiB to 8.
  { name: "WAL MiB", read: (sample) => sample.walBytes / MiB, tolerance: 10 },
  { name: "promised MiB", read: (sample) => sample.promisedBytes / MiB },
  { name: "other MiB", read: (sample) => (sample.diskBytes - sample.promisedBytes) / MiB, tolerance: 2 },
  { name: "promised rows", read: (sample) => sample.promisedRows },
  { name: "other rows", read: (sample) => sample.otherRows, tolerance: 200 },
];

/**
 * Compares the first third after the warm-up with the last, by their lowest values. A leak raises that floor; garbage that
 * is yet to be collected, and the sockets of a burst, do not.
 */
export function findings(samples: readonly Sample[], judged = gauges): Finding[] {
  const warm = samples.slice(Math.floor(samples.length * warmUpShare));
  const third = Math.floor(warm.length / 3);
  return judged.map((gauge) => {
    const early = Math.min(...warm.slice(0, third).map(gauge.read));
    const late = Math.min(...warm.slice(-third).map(gauge.read));
    return { gauge, early, late, isGrowing: !(late - early <= (gauge.tolerance ?? Number.POSITIVE_INFINITY)) };
  });
}

/** Says which tables the other rows grew in. */
export function tablesRow(samples: readonly Sample[]): string {
  const tables = Object.keys(samples.at(-1)?.otherRowsByTable ?? {}).map(
    (name): Gauge => ({ name, read: (sample) => sample.otherRowsByTable[name] ?? 0, tolerance: 0 }),
  );
  const grown = findings(samples, tables).filter(({ isGrowing }) => isGrowing);
  return `Other rows rose in: ${grown.map(({ gauge, early, late }) => `${gauge.name} (${early} to ${late})`).join(", ") || "no table"}.`;
}

function cell(value: number | string): string {
  return (typeof value === "number" && !Number.isInteger(value) ? value.toFixed(1) : String(value)).padStart(14);
}

export const sampleHead = ["seconds", ...gauges.map(({ name }) => name)].map(cell).join("");

export function sampleRow(sample: Sample): string {
  return [Math.round(sample.seconds), ...gauges.map((gauge) => gauge.read(sample))].map(cell).join("");
}

export function trendRow({ gauge: { name, tolerance }, early, late, isGrowing }: Finding): string {
  const verdict = isGrowing ? `rose by more than ${tolerance}` : `flat within ${tolerance}`;
  return `${cell(name)}${cell(early)} to${cell(late)}  ${tolerance === undefined ? "only shown" : verdict}`;
}

/** The heap probe's counts over time, for the kinds of object that multiplied most in the second half of the run. */
export function objectRows(probeOutput: string): string {
  const counts: Record<string, number>[] = (probeOutput.match(/^\{.*/gm) ?? []).map((line) => JSON.parse(line));
  const rise = (kind: string): number => (counts.at(-1)?.[kind] ?? 0) - (counts[counts.length >> 1]?.[kind] ?? 0);
  const kinds = Object.keys(counts.at(-1) ?? {}).sort((one, other) => rise(other) - rise(one));
  return [...new Set(["KiB in all", ...kinds.slice(0, 8)])]
    .map((kind) => `${kind.padStart(28)}${counts.map((each) => cell(each[kind] ?? 0)).join("")}\n`)
    .join("")
    .concat("\nReferences in the largest containers, at the end:\n", probeOutput.replace(/^\{.*\n/gm, ""));
}
