import type { KeyRange, SearchIndex } from "../../store/search-index.ts";
import { unindexedTerm } from "./index-terms.ts";
import type { IndexProbe } from "./planner.ts";
import type { TimeSlicer } from "./time-slicer.ts";

/** Every key that may match, from the start of a range up to and including `through`, or else to the end. */
export interface CandidateWindow {
  /** Ascending. */
  readonly keys: readonly string[];
  readonly through: string | undefined;
}

/** Up to this many keys, reading their documents costs less than another probe. */
const fewKeys = 16;

/** The order of UTF-8 bytes, in which surrogate pairs come after all other UTF-16 units. */
function compareKeys(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

function covers(through: string | undefined, key: string | undefined): boolean {
  return through === undefined || (key !== undefined && compareKeys(key, through) <= 0);
}

function union(windows: readonly CandidateWindow[]): CandidateWindow {
  let through: string | undefined;
  for (const window of windows) if (covers(through, window.through)) through = window.through;
  const keys = [...new Set(windows.flatMap((window) => window.keys))];
  return { keys: keys.filter((key) => covers(through, key)).sort(compareKeys), through };
}

function intersection(one: CandidateWindow, other: CandidateWindow): CandidateWindow {
  const [longer, shorter] = covers(one.through, other.through) ? [one, other] : [other, one];
  const known = new Set(shorter.keys);
  return {
    keys: longer.keys.filter((key) => known.has(key) || !covers(shorter.through, key)),
    through: longer.through,
  };
}

/** Finds the keys that one query has to read. */
export class Candidates {
  constructor(
    private readonly index: SearchIndex,
    /** The index's position when the query began. */
    private readonly position: number,
    private readonly slicer: TimeSlicer,
  ) {}

  /** `undefined` when about `range.limit` entries of the index do not narrow the search. */
  async next(plan: IndexProbe, range: KeyRange): Promise<CandidateWindow | undefined> {
    const indexed = await this.probe({ kind: "any", parts: [plan, { kind: "term", term: unindexedTerm }] }, range);
    // The unindexed backlog is read last, so that it includes a key whose entry was rewritten between two probes.
    const backlog = indexed && whole(await this.index.changedSince(this.position, range), range);
    return indexed && backlog && union([indexed, backlog]);
  }

  private async probe(probe: IndexProbe, range: KeyRange): Promise<CandidateWindow | undefined> {
    if (this.slicer.isDue) await this.slicer.pause();
    switch (probe.kind) {
      case "term": {
        const keys = await this.index.withTerm(probe.term, range);
        return { keys, through: keys[range.limit - 1] };
      }
      case "between":
        return whole(await this.index.withTermBetween(probe.lowest, probe.highest, range), range);
      case "text":
        return whole(await this.index.containing(probe.text, range), range);
      case "any":
        return this.anyOf(probe.parts, range);
      case "all":
        return this.allOf(probe.parts, range);
    }
  }

  private async anyOf(parts: readonly IndexProbe[], range: KeyRange): Promise<CandidateWindow | undefined> {
    const limit = Math.max(fewKeys, Math.ceil(range.limit / Math.ceil(parts.length / 4 || 1)));
    const windows: CandidateWindow[] = [];
    for (const part of parts) {
      const window = await this.probe(part, { ...range, limit });
      if (!window) return undefined;
      windows.push(window);
    }
    return union(windows);
  }

  private async allOf(parts: readonly IndexProbe[], range: KeyRange): Promise<CandidateWindow | undefined> {
    let common: CandidateWindow | undefined;
    for (const part of parts) {
      const window = await this.probe(part, range);
      if (window) common = common ? intersection(common, window) : window;
      if (common && common.through === undefined && common.keys.length <= fewKeys) break;
    }
    return common;
  }
}

function whole(keys: string[] | undefined, { after }: KeyRange): CandidateWindow | undefined {
  return keys && { keys: keys.filter((key) => compareKeys(key, after) > 0).sort(compareKeys), through: undefined };
}
