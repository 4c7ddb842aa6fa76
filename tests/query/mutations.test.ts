import { expect, test } from "bun:test";
import { limits } from "../../src/config/limits.ts";
import { mutateJson } from "../../src/engine/state/json-edits.ts";
import cases from "../fixtures/lql-cases.json";
import { mutate, refusalOf, textOf } from "./support.ts";

test("the sample mutations", async () => {
  for (const { mutations, doc, result, error } of cases.filter((sample) => sample.mutations)) {
    if (error) expect((await refusalOf(() => mutate(doc, ...mutations))).code).toMatch(/^invalid_(body|mutations)$/);
    else expect(JSON.parse(await mutate(doc, ...mutations))).toEqual(result);
  }
});

test.each([
  ["TRUE", "true"],
  ["'Null'", "null"],
  ['"42"', "42"],
  ["007", "7"],
  [".5", "0.5"],
  ["1.10", "1.10"],
  ["1e3", "1e3"],
  ['"+5"', "5"],
  ["12345678901234567891", "12345678901234567891"],
  ["12e4567", '"12e4567"'],
  ["0x10", '"0x10"'],
  ["NaN", '"NaN"'],
  ["", '""'],
  ["+x", '"+x"'],
  ['" a=b "', '" a=b "'],
  ['"c++"', '"c++"'],
  ['{"a":1}', '"{\\"a\\":1}"'],
  ['say "hi', '"say \\"hi"'],
  ["a\\n", '"a\\\\n"'],
])("/v=%s stores %s", async (value, json) => {
  expect(await mutate({}, ` /v = ${value} `)).toBe(`{"v":${json}}`);
});

test.each([
  ['{"2":1.10,"1":"\\u00e9\\/","n":1}', ["/n++", "/0=x"], '{"2":1.10,"1":"\\u00e9\\/","n":2,"0":"x"}'],
  ['{"\\u0061":1}', ["/a=2"], '{"\\u0061":2}'],
  ["{}", ["/__proto__/x=1", "/constructor++"], '{"__proto__":{"x":1},"constructor":1}'],
  ["{}", ["/a~1b/~01/x.y z/a*=1"], '{"a/b":{"~1":{"x.y z":{"a*":1}}}}'],
  ["{}", ["", "/n=2", "  ", "/n=+3", "/n--"], '{"n":4}'],
  ['{"a":1,"b":2}', ["delete:/a", "/a=3"], '{"b":2,"a":3}'],
  ['{"a":1,"b":0,"a":2,"b":0}', ["/a++"], '{"b":0,"a":3,"b":0}'],
  ['{"a":1,"a":2}', ["rm:/*"], "{}"],
  ["{}", ["/a/0/n++"], '{"a":{"0":{"n":1}}}'],
  ['{"a":null,"b":1}', ["/a/n--", "rm:/b/c"], '{"a":{"n":-1},"b":1}'],
  ['{"a":[1,{"n":1},3]}', ["rm:/a/0", "/a/1/n++", "/a/2/x=y", "rm:/a/3", "rm:/a/x"], '{"a":[null,{"n":2},{"x":"y"}]}'],
  ['{"n":9223372036854775807}', ["/n++"], '{"n":9223372036854775808}'],
  ['{"n":0.1}', ["/n=+0.2"], '{"n":0.3}'],
  ['{"n":1e2}', ["/n=-0.50"], '{"n":99.5}'],
  ['{"n":0.9999999999,"m":-0.9999999999,"k":0.99999999}', ["/n++", "/m--", "/k++"], '{"n":2,"m":-2,"k":1.99999999}'],
  ['{"a":[1],"o":{"x":1}}', ["/a/*=0", "/o[]=0", "/none/*=0", "/*/new=0"], '{"a":[1],"o":{"x":1}}'],
  ['{"a":[1,[2]],"o":{"x":1}}', ["/**/0++", "/o/**++", "/a[][]++"], '{"a":[2,[3]],"o":{"x":2}}'],
  ['{"n":1,"a":[{"n":1}]}', ["/.../.../n++"], '{"n":2,"a":[{"n":2}]}'],
  ['{"a":{"b":{"c":1}},"s":1}', ["/a/...=x", "/s/...=x"], '{"a":{"b":"x"},"s":1}'],
  ['{"a":[1],"b":2}', ["rm:/..."], "{}"],
  ["{}", ['/a{/b{/c=1\n/d="}"},,/e++}'], '{"a":{"b":{"c":1,"d":"}"},"e":1}}'],
  ["{}", ["/a{time:/at=now}", "time:/b='NOW'"], '{"a":{"at":"2031-09-14T12:30:00.12Z"},"b":"2031-09-14T12:30:00.12Z"}'],
  ["{}", ["time:/a=2031-01-01T00:00:10.000+01:00"], '{"a":"2030-12-31T23:00:10Z"}'],
  ["{}", ["time:/a=1969-01-01T00:00:00.000000010Z"], '{"a":"1969-01-01T00:00:00.00000001Z"}'],
  ["{}", ["/lang=c++"], '{"lang=c":1}'],
])("%s with %j is %s", async (document, mutations, result) => {
  expect(await mutate(document, ...mutations)).toBe(result);
});

test("no document counts as {}", async () => {
  expect(textOf(await mutateJson(undefined, ["/n++"], 0))).toBe('{"n":1}');
});

test.each([
  ["/a", 1],
  ["/=1", 1],
  ["rm:/", 4],
  ["RM:/a", 1],
  ["  a++", 3],
  ["/a{}", 3],
  ["/a{/b=1", 3],
  ["/a{/b{/c=1}", 3],
  ["/a{/b=1}}", 9],
  ['/a{/b="1}', 7],
  ["/a{/b=1,c=2}", 9],
  ["/a=-0.0", 4],
  ["time:/a=2031-09-14T12:00:00", 9],
  ["time:/a=2031-02-30T12:00:00Z", 9],
  ["time:/a=9999-12-31T23:00:00-05:00", 9],
  ["time:rm:/a", 1],
  ["rm:time:/a", 4],
  ["time:/a++", 1],
  ["file:/a=x", 1],
  ["/a{base64file:/b=x}", 4],
])("%s is refused at character %d", async (mutation, position) => {
  const { code, message } = await refusalOf(() => mutate({}, "/fine=1", mutation));
  expect([code, message]).toEqual([
    "invalid_mutations",
    expect.stringMatching(`^mutation 2 at character ${position}\\b`),
  ]);
});

test.each([
  ["[]", "/a=1"],
  ["7", "rm:/a"],
  ['{"a":[1]}', "/a/1=2"],
  ['{"a":[1]}', "/a/x/y++"],
  ['{"a":null}', "/a++"],
  ['{"a":{}}', "/a=+1"],
  ['{"a":1e999999999}', "/a++"],
  ['{"a":1,"b":"3"}', "/*++"],
])("%s cannot take %s", async (document, mutation) => {
  expect((await refusalOf(() => mutate(document, mutation))).code).toBe("invalid_body");
});

test("there must be a mutation, and not too many or too long", async () => {
  expect((await refusalOf(() => mutate({}, " "))).code).toBe("invalid_argument");
  expect(await mutate({}, ...Array(limits.mutations).fill("/n++"))).toBe(`{"n":${limits.mutations}}`);
  for (const [mutations, limit] of [
    [Array(limits.mutations + 1).fill("/n++"), limits.mutations],
    [[`/a{${"/n++,".repeat(limits.mutations + 1)}}`], limits.mutations],
    [[`/a=${"x".repeat(limits.mutationCharacters)}`], limits.mutationCharacters],
    [[`${"/a{".repeat(2000)}/n++${"}".repeat(2000)}`], limits.pointerSegments],
  ]) {
    const { code, message } = await refusalOf(() => mutate({}, ...mutations));
    expect([code, message]).toEqual(["invalid_mutations", expect.stringContaining(` ${limit} `)]);
  }
});
