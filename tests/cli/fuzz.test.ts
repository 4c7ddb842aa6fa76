import { expect, test } from "bun:test";
import { mkdirSync, realpathSync } from "node:fs";
import { posix } from "node:path";
import * as fc from "fast-check";
import { parseRate } from "../../src/cli/locks/run-at-rate.ts";
import { safe } from "../../src/cli/output/output.ts";
import { PathNamer } from "../../src/cli/paths/names.ts";
import { parseAddresses } from "../../src/client/addresses.ts";
import { formatDuration, parseDuration } from "../../src/lib/duration.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { fuzzing } from "../query/support.ts";
import { temporaryDirectory } from "../support/server.ts";

const noTimeout = 0;
const check = (name, ...property) => test(name, () => fc.assert(fc.property(...property), fuzzing(1000)), noTimeout);
const textOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((chosen) => chosen.join(""));

/** The result, or `undefined` after a refusal that gives a remedy. Any other failure passes on. */
function unlessRefused(attempt) {
  try {
    return attempt();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    expect(error.message).toContain("; ");
    return undefined;
  }
}

const units = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const amounts = fc.array(fc.option(fc.nat(9999)), { minLength: 5, maxLength: 5 });

check("a duration is the sum of its parts", amounts, (chosen) => {
  const parts = Object.entries(units).flatMap(([unit, ms], index) =>
    chosen[index] === null ? [] : [[chosen[index], unit, ms]],
  );
  fc.pre(parts.length > 0);
  const text = parts.map(([amount, unit]) => amount + unit).join("");
  expect(parseDuration(text)).toBe(parts.reduce((sum, [amount, _unit, ms]) => sum + amount * ms, 0));
});

check("a printed duration reads back as nearly the same", fc.nat(40 * units.d), (ms) => {
  expect(Math.abs(parseDuration(formatDuration(ms)) - ms)).toBeLessThanOrEqual(Math.max(500, ms / 24));
});

check(
  "any text is a sound duration, or is refused",
  fc.oneof(textOf(..."0179.dhms -+e,", "ms", "99999999999", "\n", "١"), fc.string({ unit: "binary" })),
  (text) => {
    const ms = unlessRefused(() => parseDuration(text));
    if (ms === undefined) return;
    expect(Number.isSafeInteger(ms) && ms >= 0).toBe(true);
    expect(text.trim()).toMatch(/^[\d.][\d. dhms]*$/i);
  },
);

const root = realpathSync(temporaryDirectory());
mkdirSync(`${root}/.git`);

check(
  "a path names the same file from the project's root, or is refused for leaving it",
  textOf("/", "/", "\\", ".", "..", "a", "É", " ", "*", "[1]", "~", "\0", `${root}/`),
  (path) => {
    const directory = `${root}/src`;
    const meant = posix.resolve(directory, path.replaceAll("\\", "/"));
    const isInside = path.trim() !== "" && !path.includes("\0") && `${meant}/`.startsWith(`${root}/`);
    const claimed = unlessRefused(() => new PathNamer(directory).ofTyped(path, { literal: true })[0].path);
    expect(claimed && posix.join(root, claimed)).toBe(isInside ? meant : undefined);
    expect(claimed?.split("/") ?? []).not.toContain("..");
  },
);

check(
  "a server address is refused, or reads back as itself",
  textOf(
    "http://",
    "https://",
    "unix:",
    "a",
    "127.0.0.1",
    "[::1]",
    ":",
    "80",
    "99999",
    "/",
    ",",
    " ",
    "@",
    "?",
    "#",
    ".",
  ),
  (text) => {
    const addresses = unlessRefused(() => parseAddresses(text));
    if (addresses) expect(parseAddresses(addresses.map(({ name }) => name))).toEqual(addresses);
  },
);

check("text made safe has no control character", fc.string({ unit: "binary" }), (text) => {
  expect(safe(`${text}\u001b\u009b\n`)).not.toMatch(/\p{Cc}/u);
});

check(
  "a rate reads as its count and its period",
  fc.integer({ min: 1 }),
  fc.integer({ min: 1 }),
  fc.constantFrom("s", "m", "h", "d"),
  textOf(" ", "\t"),
  (limit, amount, unit, gap) => {
    const perSeconds = ((amount % 1000 || 1) * units[unit]) / 1000;
    expect(parseRate(["", limit, "/", `${amount % 1000 || 1}${unit}`, ""].join(gap))).toEqual({ limit, perSeconds });
  },
);

check(
  "any text is a sound rate, or is refused",
  textOf(..."0159/. -esmhd", "10/", "ms", "min", "constructor", "9".repeat(15)),
  (text) => {
    let rate = {};
    try {
      rate = parseRate(text);
    } catch (error) {
      return void expect(error).toBeInstanceOf(SetupError);
    }
    for (const number of [rate.limit, rate.perSeconds]) expect(Number.isSafeInteger(number) && number > 0).toBe(true);
  },
);
