import type { ComponentChildren, VNode } from "preact";
import { span } from "../format.ts";
import type { TimelineSegment } from "./claim-spans.ts";

export interface TimelineRow {
  readonly id: string;
  readonly label: ComponentChildren;
  readonly rows: readonly (readonly TimelineSegment[])[];
}

export function Legend(): VNode {
  return (
    <span class="legend">
      <span class="held">Held</span>
      <span class="waiting">Waiting</span>
      <span class="bad">Expired or broken</span>
    </span>
  );
}

interface Scale {
  periodSeconds: number;
  /** What is written on a bar. */
  caption: "owner" | "length";
}

function Bar({ segment, periodSeconds, caption }: Scale & { segment: TimelineSegment }): VNode {
  const { claimSpan, isWait, fromAgo, toAgo } = segment;
  const { claim, state, heldSeconds, waitedSeconds } = claimSpan;
  const percent = (seconds: number): number => 100 * Math.min(1, seconds / periodSeconds);
  const facts = [`waited ${span(waitedSeconds)}`, claim.fencing_token && `held ${span(heldSeconds)}`, state];
  const holdTone = state === "expired" || state === "broken" ? "bad" : "held";
  const isStanding = state === (isWait ? "waiting" : "holding");
  return (
    <span
      class={`bar ${isWait ? "waiting" : holdTone} ${isStanding ? "standing" : ""}`}
      style={{ right: `${percent(toAgo)}%`, width: `${percent(fromAgo) - percent(toAgo)}%` }}
      title={`${claim.owner}: ${facts.filter(Boolean).join(", ")}\n${claim.reason ?? ""}`.trim()}
    >
      <bdi>{caption === "owner" ? claim.owner : span(fromAgo - toAgo)}</bdi>
    </span>
  );
}

/** Holds and waits over the last `periodSeconds`, with now at the right. */
export function Timeline({ lanes, periodSeconds, caption }: Scale & { lanes: readonly TimelineRow[] }): VNode {
  return (
    <div class="timeline">
      {lanes.map(({ id, label, rows }) => (
        <div key={id} class="lane">
          <div class="names">{label}</div>
          <div class="tracks">
            {rows.map((segments, row) => (
              <div key={row} class="track">
                {segments.map((segment, index) => (
                  <Bar key={index} segment={segment} caption={caption} periodSeconds={periodSeconds} />
                ))}
              </div>
            ))}
          </div>
        </div>
      ))}
      <div class="lane" aria-hidden="true">
        <div class="axis">
          {[5, 4, 3, 2, 1, 0].map((fifths) => (
            <span key={fifths}>{fifths > 0 ? `−${span((periodSeconds * fifths) / 5)}` : "now"}</span>
          ))}
        </div>
      </div>
    </div>
  );
}
