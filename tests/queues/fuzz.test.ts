import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { firstTickMs, nextTickMs } from "../../src/engine/schedules/cron.ts";
import { fuzzing } from "../query/support.ts";

const noTimeout = 0;
const check = (name, ...property) => test(name, () => fc.assert(fc.property(...property), fuzzing(200)), noTimeout);
const zone = fc.constantFrom("UTC", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu");
const moment = fc.integer({ min: Date.UTC(2025, 0), max: Date.UTC(2035, 0) });
const piece = fc.constantFrom("*", "0", "1", "7", "31", "60", "-", "/", ",", "mon", "FEB", "@daily", "?", "\0", "é");
const field = fc.oneof(
  fc.constant("*"),
  fc.array(piece, { minLength: 1, maxLength: 3 }).map((pieces) => pieces.join("")),
);
const cron = fc.oneof(
  fc.string(),
  fc.array(field, { minLength: 5, maxLength: 5 }).map((fields) => fields.join(" ")),
);

check(
  "any expression and zone give a later tick, or a remedy",
  cron,
  fc.oneof(zone, fc.string()),
  moment,
  (text, tz, nowMs) => {
    let atMs = 0;
    try {
      atMs = firstTickMs(text, tz, nowMs);
    } catch (error) {
      expect([error.code, error.message]).toEqual(["invalid_argument", expect.stringContaining("; give ")]);
      return;
    }
    expect(atMs).toBeGreaterThan(nowMs);
  },
);

check("a daily time fires once a day", fc.nat(59), fc.nat(23), zone, moment, (minute, hour, tz, nowMs) => {
  let atMs = nextTickMs(`${minute} ${hour} * * *`, tz, nowMs);
  for (let day = 0; day < 5; day++) {
    const nextMs = nextTickMs(`${minute} ${hour} * * *`, tz, atMs);
    expect(Math.abs(nextMs - atMs - 86_400_000)).toBeLessThanOrEqual(3_600_000);
    atMs = nextMs;
  }
});
