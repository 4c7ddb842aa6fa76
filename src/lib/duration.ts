import { SetupError } from "./errors.ts";
import { quoted } from "./text.ts";

const secondsPerUnit = { d: 86_400, h: 3600, m: 60, s: 1 } as const;
const longestMs = 100 * 365 * secondsPerUnit.d * 1000;

const amount = String.raw`(\d+(?:\.\d+)?|\.\d+)`;
const spelling = new RegExp(`^${["d", "h", "m", "s", "ms"].map((unit) => `(?:${amount}${unit} ?)?`).join("")}$`);
const msPerUnit = [...Object.values(secondsPerUnit).map((seconds) => seconds * 1000), 1];

/** Reads `90s`, `1h30m`, `1.5h` or `250ms` as whole milliseconds. A bare number is seconds. */
export function parseDuration(text: string): number {
  const trimmed = text.trim().toLowerCase();
  const amounts = trimmed && spelling.exec(/^[\d.]+$/.test(trimmed) ? `${trimmed}s` : trimmed)?.slice(1);
  if (!amounts) {
    const cause = trimmed.startsWith("-") ? "is negative" : "is not a duration";
    throw new SetupError(`${quoted(text)} ${cause}; write it like 90s or 1h30m, with d, h, m, s and ms in that order`);
  }
  const ms = msPerUnit.reduce((sum, unitMs, index) => sum + Number(amounts[index] ?? 0) * unitMs, 0);
  if (ms > longestMs) throw new SetupError(`${quoted(text)} is more than 100 years; give a shorter duration`);
  return ms > 0 ? Math.max(1, Math.round(ms)) : 0;
}

/** Formats a duration in its two largest units: `2m10s`, `3h5m`. */
export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.max(0, Math.round(ms))}ms`;
  let left = Math.round(ms / 1000);
  const parts: string[] = [];
  for (const [unit, seconds] of Object.entries(secondsPerUnit)) {
    const count = Math.floor(left / seconds);
    left -= count * seconds;
    if (count > 0 || parts.length > 0) parts.push(count > 0 ? `${count}${unit}` : "");
  }
  return parts.slice(0, 2).join("");
}

export function ordinal(number: number): string {
  const teen = number % 100 >= 11 && number % 100 <= 13;
  return `${number}${(teen ? undefined : ["th", "st", "nd", "rd"][number % 10]) ?? "th"}`;
}
