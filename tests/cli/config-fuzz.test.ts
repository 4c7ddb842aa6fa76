import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { readConfigFile } from "../../src/config/config-file.ts";
import { flags } from "../../src/config/flags.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { checkDeclarations } from "../../src/server/declarations.ts";
import { fuzzing } from "../query/support.ts";
import { temporaryDirectory } from "../support/server.ts";

const path = join(temporaryDirectory(), "latchd.toml");
const noTimeout = 0;
const check = (name, ...property) =>
  test(name, () => fc.assert(fc.asyncProperty(...property), fuzzing(300)), noTimeout);

const oddNames = ["__proto__", "constructor", '""', '"a b"', "queues", "pools", "schedules", "rate.limit"];
const members = ["concurrency", "rate", "backoff", "namespace", "members", "cron", "tz", "queue", "keep-jobs"];
const name = fc.oneof(
  fc.constantFrom(...Object.values(flags).map((flag) => flag.name)),
  fc.constantFrom(...oddNames, ...members),
);
const value = fc.constantFrom(
  ...["0", "1", "-1", "1.5", "1e99", "inf", "nan", "0x10", "9223372036854775807", "true", "1979-05-27", "07:32:00"],
  ...['""', '"a"', '"1h"', '"~"', '"\\u0000"', '"* * * * *"', "'''\n'''", "[]", '["a", 1]', '["a"]', "[[]]", "{}"],
  ...["{ limit = 1 }", "{ limit = {} }", "{ __proto__ = 1 }", '[{ name = "a" }]', "", '"', "[", "bare"],
);
const heading = fc
  .tuple(
    fc.constantFrom("queues", "pools", "schedules", "other"),
    fc.constantFrom("", ".a", ".a.b", ".a.rate", '.""', ".__proto__"),
  )
  .chain((parts) => fc.constantFrom(`[${parts.join("")}]`, `[[${parts.join("")}]]`));
const line = fc.oneof(
  { arbitrary: fc.tuple(name, value).map((pair) => pair.join(" = ")), weight: 4 },
  { arbitrary: heading, weight: 2 },
  fc.string({ unit: "grapheme", maxLength: 5 }),
);

async function refusalOf(content) {
  writeFileSync(path, content);
  try {
    await checkDeclarations(readConfigFile(path).declarations);
  } catch (error) {
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).not.toMatch(/is not a function|is not an object|\[object /);
    return error.message;
  }
}

check("any lines are accepted, or refused at one of them", fc.array(line, { maxLength: 4 }), async (lines) => {
  const text = lines.join("\n");
  const refusal = await refusalOf(text);
  if (refusal === undefined) return;
  expect(refusal).toStartWith(`${path}:`);
  expect(Number.parseInt(refusal.slice(path.length + 1), 10)).toBeWithin(1, text.split("\n").length + 1);
});

check("any bytes are accepted, or refused with the file's name", fc.uint8Array(), async (bytes) => {
  expect((await refusalOf(bytes)) ?? path).toContain(path);
});
