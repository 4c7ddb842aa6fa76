/** A date or a timestamp, as selectors and mutations read them. */
export interface Moment {
  /** Whole seconds since 1970. A plain date is 00:00 UTC. */
  readonly seconds: number;
  readonly nanoseconds: number;
  /** The calendar day as written, which is the day in the moment's own offset. */
  readonly day: string;
  readonly form: "date" | "local" | "zoned";
}

export const daySeconds = 86_400;

const momentPattern =
  /^(\d{4}-\d\d-\d\d)(?:T([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d{1,9}))?(Z|([+-])([01]\d|2[0-3]):([0-5]\d))?)?$/i;

export function parseMoment(text: string): Moment | undefined {
  const match = text[4] === "-" && momentPattern.exec(text);
  if (!match) return undefined;
  const [, day = "", hour, minute, second, fraction = "", zone, zoneSign, zoneHour, zoneMinute] = match;
  const midnight = new Date(`${day}T00:00:00Z`);
  // `Date` rolls 30 February over into March.
  if (midnight.getUTCDate() !== Number(day.slice(8))) return undefined;
  const offsetSeconds = (zoneSign === "-" ? -1 : 1) * secondsOf(zoneHour, zoneMinute);
  return {
    seconds: midnight.getTime() / 1000 + secondsOf(hour, minute, second) - offsetSeconds,
    nanoseconds: Number(fraction.padEnd(9, "0")),
    day,
    form: zone ? "zoned" : hour ? "local" : "date",
  };
}

function secondsOf(hour = "0", minute = "0", second = "0"): number {
  return Number(hour) * 3600 + Number(minute) * 60 + Number(second);
}

export function momentAt(wallMs: number): Moment {
  const day = new Date(wallMs).toISOString().slice(0, 10);
  return { seconds: Math.floor(wallMs / 1000), nanoseconds: Math.floor(wallMs % 1000) * 1e6, day, form: "zoned" };
}

export function compareMoments(left: Moment, right: Moment): number {
  return left.seconds - right.seconds || left.nanoseconds - right.nanoseconds;
}

export function sameMoment(left: Moment, right: Moment): boolean {
  return left.form === "date" || right.form === "date" ? left.day === right.day : compareMoments(left, right) === 0;
}

/** RFC 3339 in UTC, without trailing zeros in the fraction. */
export function utcText({ seconds, nanoseconds }: Moment): string {
  const fraction = `.${String(nanoseconds).padStart(9, "0")}`.replace(/\.?0*$/, "");
  return new Date(seconds * 1000).toISOString().replace(".000", fraction);
}
