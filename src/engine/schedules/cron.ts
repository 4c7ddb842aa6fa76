import { messageOf } from "../../lib/errors.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";

/** The amounts by which some zone's clocks go back. */
const setbacksMs = [30, 60, 120].map((minutes) => minutes * 60_000);

function parse(cron: string, afterMs: number, timeZone: string): number | undefined {
  return Bun.cron.parse(cron, afterMs, { tz: timeZone })?.getTime();
}

/** Whether the zone's clocks showed this same time a little earlier. */
function isRepeatedTime(atMs: number, timeZone: string): boolean {
  if (timeZone === "UTC") return false;
  const { format } = new Intl.DateTimeFormat("en", { timeZone, timeStyle: "short", hourCycle: "h23" });
  return setbacksMs.some((setbackMs) => format(atMs - setbackMs) === format(atMs));
}

/**
 * The first tick after a Unix time, or `undefined` if there is none. A time that the clocks skip fires when they would
 * have shown it, and one that they repeat fires the first time. A schedule for every hour keeps its pace through both.
 */
export function nextTickMs(cron: string, timeZone: string, afterMs: number): number | undefined {
  const isHourly = /^\s*(@hourly|\S+\s+\*\s)/i.test(cron);
  let atMs = parse(cron, afterMs, timeZone);
  while (atMs !== undefined && !isHourly && isRepeatedTime(atMs, timeZone)) atMs = parse(cron, atMs, timeZone);
  return atMs;
}

/** As `nextTickMs`, for a user's expression and zone. Throws an error that names the one at fault. */
export function firstTickMs(cron: string, timeZone: string, afterMs: number): number {
  try {
    parse("@daily", afterMs, timeZone);
    isRepeatedTime(afterMs, timeZone);
  } catch {
    throw new LatchdError(
      "invalid_argument",
      `tz: ${quoted(timeZone)} is no time zone; give one such as Europe/Berlin`,
    );
  }
  let problem = "that day never comes";
  try {
    const atMs = nextTickMs(cron, timeZone, afterMs);
    if (atMs !== undefined) return atMs;
  } catch (error) {
    problem = messageOf(error).replace(/^Invalid cron expression: |\. Bun\.cron.*$/g, "");
  }
  const remedy = 'give minute, hour, day, month and weekday, as in "0 3 * * *"';
  throw new LatchdError("invalid_argument", `cron: ${quoted(cron)} will not do (${problem}); ${remedy}`);
}
