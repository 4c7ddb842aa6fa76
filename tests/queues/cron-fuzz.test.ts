import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { firstTickMs, nextTickMs } from "../../src/engine/schedules/cron.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { fuzzing } from "../query/support.ts";

const noTimeout = 0;
const check = (name, ...property) => test(name, () => fc.assert(fc.property(...property), fuzzing(200)), noTimeout);
const hourMs = 3_600_000;

const zone = fc.constantFrom(
  "UTC",
  "Europe/Berlin",
  "America/Havana",
  "Australia/Lord_Howe",
  "Antarctica/Troll",
  "Asia/Kathmandu",
);
// March, April, October and November, when clocks change.
const time = fc
  .tuple(fc.integer({ min: 2026, max: 2036 }), fc.constantFrom(2, 9), fc.nat(40 * 24 * hourMs))
  .map(([year, month, offsetMs]) => Date.UTC(year, month, 1) + offsetMs);
const piece = fc.constantFrom(..."*0125-/,?L# \0", "*/", "31", "60", "mon", "feb", "9".repeat(20), "@daily");
const field = fc.oneof(
  fc.constant("*"),
  fc.constant("*"),
  fc.array(piece, { minLength: 1, maxLength: 3 }).map((pieces) => pieces.join("")),
);
const expression = fc
  .oneof(fc.array(field, { minLength: 5, maxLength: 5 }), fc.array(field))
  .map((fields) => fields.join(" "));

check(
  "any schedule ticks on whole minutes, ever later, or is refused",
  expression,
  fc.oneof(zone, zone, fc.string()),
  time,
  (cron, timeZone, nowMs) => {
    let atMs = 0;
    try {
      atMs = firstTickMs(cron, timeZone, nowMs);
    } catch (error) {
      expect(error).toBeInstanceOf(LatchdError);
      return void expect(error.message).toMatch(/^(cron|tz): /);
    }
    expect(atMs).toBeGreaterThan(nowMs);
    expect(atMs % 60_000).toBe(0);
    expect(nextTickMs(cron, timeZone, atMs)).toBeGreaterThan(atMs);
  },
);

check(
  "a daily schedule ticks once a day, whatever the clocks do",
  fc.nat(59),
  fc.nat(4),
  zone,
  time,
  (minute, hour, timeZone, nowMs) => {
    const cron = `${minute} ${hour} * * *`;
    let atMs = firstTickMs(cron, timeZone, nowMs);
    for (let day = 0; day < 7; day++) {
      const nextMs = nextTickMs(cron, timeZone, atMs);
      expect(Math.abs(nextMs - atMs - 24 * hourMs)).toBeLessThanOrEqual(2 * hourMs);
      atMs = nextMs;
    }
  },
);
