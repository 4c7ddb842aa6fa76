import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count, counted, runningSpan, span, timeOfDay } from "../format.ts";
import { Figure } from "../parts/card.tsx";
import { Plot } from "../parts/plot.tsx";
import type { HistoryReport, LockStatusResult } from "./claims.tsx";

const barCount = 60;

/** The number of leases granted and the longest wait, in equal time buckets up to now. */
function divide({ now_unix_ms, figures }: HistoryReport, periodSeconds: number) {
  const stepSeconds = periodSeconds / barCount;
  // Buckets start at fixed times, so that a bar keeps its height as it moves left.
  const firstStep = Math.floor(now_unix_ms / 1000 / stepSeconds) - barCount + 1;
  const bars = Array.from({ length: barCount }, (_, index) => ({
    atUnix: (firstStep + index) * stepSeconds,
    grants: 0,
    waitedSeconds: 0,
    longestSeconds: 0,
  }));
  for (const { at_unix, grants, waited_seconds, longest_wait_seconds } of figures) {
    const bar = bars[Math.min(Math.floor(at_unix / stepSeconds) - firstStep, barCount - 1)];
    if (!bar) continue;
    bar.grants += grants;
    bar.waitedSeconds += waited_seconds;
    bar.longestSeconds = Math.max(bar.longestSeconds, longest_wait_seconds);
  }
  return bars;
}

interface ActivityProps {
  status: LockStatusResult;
  history: HistoryReport;
  periodSeconds: number;
  /** Whether `status` is that of a filter. The figures of `history` never are. */
  isFiltered: boolean;
}

export function Activity({ status, history, periodSeconds, isFiltered }: ActivityProps): VNode {
  const [pointed, setPointed] = useState<number>();
  const bars = divide(history, periodSeconds);
  const times = bars.map(({ atUnix }) => atUnix);
  const bar = pointed === undefined ? undefined : bars[pointed];
  const chosen = bar ? [bar] : bars;
  const grants = chosen.reduce((sum, { grants }) => sum + grants, 0);
  const waitedSeconds = chosen.reduce((sum, { waitedSeconds }) => sum + waitedSeconds, 0);
  const longestSeconds = Math.max(...chosen.map(({ longestSeconds }) => longestSeconds));
  const { holding = 0, waiting = 0, longest_wait_seconds: waitingSeconds = 0 } = status.callers ?? {};
  const isWaiting = waiting > 0;
  const isLongestStanding = !bar && waitingSeconds > longestSeconds;
  const [filtered, unfiltered] = isFiltered ? [", filtered", ", all keys"] : ["", ""];
  return (
    <div class="figures activity">
      <Figure
        label={`Holding${filtered}`}
        value={count(holding)}
        tone={holding > 0 && "held"}
        note={`${counted(status.total, "lock")} in use`}
      />
      <Figure
        label={`Waiting${filtered}`}
        value={count(waiting)}
        tone={isWaiting && "waiting"}
        note={isWaiting ? `for up to ${runningSpan(waitingSeconds)}` : "nobody is in line"}
      />
      <Figure
        label={`Grants${unfiltered}`}
        value={count(grants)}
        note={bar ? `at ${timeOfDay(bar.atUnix * 1000)}` : `in the last ${span(periodSeconds)}`}
      >
        <Plot
          label="Grants over time"
          tone="held"
          times={times}
          values={bars.map(({ grants }) => grants)}
          onPoint={setPointed}
        />
      </Figure>
      <Figure
        label={`Longest wait${unfiltered}`}
        value={isLongestStanding ? runningSpan(waitingSeconds) : grants > 0 ? span(longestSeconds) : "–"}
        note={
          isLongestStanding
            ? "and still waiting"
            : grants > 0
              ? `${span(waitedSeconds / grants)} on average`
              : "no grants"
        }
      >
        <Plot
          label="The longest wait for a grant, over time"
          tone="waiting"
          times={times}
          values={bars.map(({ longestSeconds }) => longestSeconds)}
          onPoint={setPointed}
        />
      </Figure>
    </div>
  );
}
