import { passTurn } from "./turns.ts";

/** One row of the report. */
export interface Figure {
  readonly work: string;
  readonly unit: string;
  readonly samples: readonly number[];
  /** The baseline: a peer in the same run, or latchd itself at another size. */
  readonly against?: { readonly name: string; readonly samples: readonly number[]; readonly isPeer?: boolean };
  readonly lowerIsBetter?: boolean;
  /** The same figure for the binary that `--against` names. */
  readonly otherBinary?: Figure | undefined;
}

export interface Plan {
  readonly rounds: number;
  readonly seconds: number;
  /** Multiplies connections, keys, entries and bytes. */
  readonly scale: number;
}

export type Suite = (plan: Plan) => AsyncGenerator<Figure>;

export function quantile(samples: readonly number[], fraction: number): number {
  return samples.toSorted((one, other) => one - other)[Math.floor((samples.length - 1) * fraction + 0.5)] ?? Number.NaN;
}

export function median(samples: readonly number[]): number {
  return quantile(samples, 0.5);
}

export function count(number: number): string {
  return number.toLocaleString("en", { maximumSignificantDigits: 3 });
}

/**
 * The samples between which the true median lies with 90% confidence or more, whatever their distribution (the sign test).
 * With fewer than five it is their range.
 */
export function medianInterval(samples: readonly number[]): [lowest: number, highest: number] {
  const sorted = samples.toSorted((one, other) => one - other);
  const { length } = sorted;
  let dropped = 0;
  // The chance that exactly `dropped` samples are below the median, and that no more are.
  for (let exactly = 0.5 ** length, atMost = exactly; ; dropped++) {
    exactly *= (length - dropped) / (dropped + 1);
    atMost += exactly;
    if (atMost > 0.05) return [sorted[dropped] as number, sorted[length - 1 - dropped] as number];
  }
}

function summary(samples: readonly number[]): string {
  const [lowest, highest] = medianInterval(samples);
  const spread = (highest - lowest) / 2 / median(samples) || 0;
  return count(median(samples)) + (samples.length > 1 ? ` ±${Math.round(spread * 100)}%` : "");
}

/** Round by round, since a slow moment of the machine hits both sides of a round. */
function ratios(samples: readonly number[], baseline: readonly number[]): number[] {
  return samples.map((sample, round) => sample / (baseline[round] ?? median(baseline)));
}

function ratioSummary(all: readonly number[]): string {
  return `${count(median(all))}x${all.length > 1 ? ` (${medianInterval(all).map(count).join("-")})` : ""}`;
}

export function ratioOf({ samples, against }: Figure): number | undefined {
  return against && median(ratios(samples, against.samples));
}

export const tableHead = "| Work | latchd | Against | Ratio |\n|---|---|---|---|";

export function tableRow(figure: Figure): string {
  const { work, unit, samples, against } = figure;
  const ratio = against ? ratioSummary(ratios(samples, against.samples)) : "";
  const other = against ? `${against.name}: ${summary(against.samples)}` : "";
  return `| ${work} | ${summary(samples)} ${unit} | ${other} | ${ratio} |`;
}

export const comparedHead = "| Work | latchd | Against | Ratio | Other binary | Ratio |\n|---|---|---|---|---|---|";

/** A figure that is worse than the other binary's by more than this is marked. */
const tolerance = 0.05;

/** A row with two more columns: the other binary's figure, and the ratio to it. */
export function comparedRow(figure: Figure): string {
  const { samples, unit, otherBinary } = figure;
  if (!otherBinary) return `${tableRow(figure)}  |  |`;
  const all = ratios(samples, otherBinary.samples);
  const ratio = median(all);
  // More is better for a rate, and for a score, which has no unit. All else is a time or a size.
  const loss = unit === "" || unit.endsWith("/s") ? 1 - ratio : ratio - 1;
  return `${tableRow(figure)} ${summary(otherBinary.samples)} | ${ratioSummary(all)}${loss > tolerance ? " **worse**" : ""} |`;
}

/** Contenders that the other binary's run leaves out, since the run beside it measures them. */
const skippedPeers = process.env.BENCH_SKIP_PEERS ? ["redis", "etcd"] : [];

/** Measures each contender in turn, round after round, so that a slow moment of the machine hits them all alike. */
export async function runExclusive<Name extends string, Sample>(
  rounds: number,
  contenders: Record<Name, () => Promise<Sample>>,
): Promise<Record<Name, Sample[]>> {
  const names = Object.keys(contenders) as Name[];
  const samples = Object.fromEntries(names.map((name) => [name, [] as Sample[]])) as Record<Name, Sample[]>;
  // The first round warms up compilers and caches, and is not counted.
  for (let round = 0; round <= rounds; round++) {
    for (const name of names) {
      if (!skippedPeers.includes(name)) {
        const sample = await contenders[name]();
        if (round > 0) samples[name].push(sample);
      }
      await passTurn();
    }
  }
  return samples;
}

export async function elapsedMs(work: () => Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work();
  return performance.now() - startMs;
}

/** The median time of many runs of a short piece of work. */
export async function typicalMs(runs: number, work: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (let run = 0; run < runs; run++) times.push(await elapsedMs(work));
  return median(times);
}
