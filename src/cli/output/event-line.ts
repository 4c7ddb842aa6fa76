import type { LogEvent } from "../../client/events.ts";
import { formatDuration } from "../../lib/duration.ts";

const typeWidth = 15;

/** `2026-03-14 09:26:53`, in the local time zone. */
export function localTime(timeMs: number): string {
  const shifted = new Date(timeMs - new Date(timeMs).getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, 19).replace("T", " ");
}

/** Quotes what is not one plain word, so that a label or a reason cannot pass for another member. */
function word(value: unknown): string {
  if (Array.isArray(value)) return value.map(word).join(",");
  return typeof value === "string" && /^[^\s"=,]+$/.test(value) ? value : JSON.stringify(value);
}

function isNoise([name, value]: [string, unknown]): boolean {
  return value === undefined || (name === "waited_ms" && value === 0);
}

function member([name, value]: [string, unknown]): string {
  if (name.endsWith("_ms") && !/(_at|_unix|time)_ms$/.test(name) && typeof value === "number")
    return `${name.slice(0, -"_ms".length)}=${formatDuration(value)}`;
  return `${name === "fencing_token" ? "fence" : name}=${word(value)}`;
}

/** Time, type and subject, then every other member by name, so that those of a newer server show too. */
export function formatEventLine(event: LogEvent, showsNamespace: boolean): string {
  const { id: _id, time_ms, type, namespace, key, keys, paths, queue, actor, ...members } = event;
  const names = paths ?? keys ?? key ?? queue;
  const details = { ...(names !== queue && { queue }), ...(showsNamespace && { namespace }), ...members };
  const rest = Object.entries(details).flatMap((entry) => (isNoise(entry) ? [] : member(entry)));
  const parts = [names && word(names), actor && `by ${word(actor)}`, rest.join(" ")];
  return [localTime(time_ms), type.padEnd(typeWidth), ...parts.filter(Boolean)].join("  ").trimEnd();
}
