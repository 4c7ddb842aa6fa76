import { describe, expect, setDefaultTimeout, test } from "bun:test";
import * as fc from "fast-check";
import { limits } from "../../src/config/limits.ts";
import { compactJson, compactJsonStream, mergePatchJson, mutateJson } from "../../src/engine/state/json-edits.ts";
import { jsonTokens } from "./arbitraries.ts";
import { fuzzing, mutate, patch, refusalOf, textOf } from "./support.ts";

setDefaultTimeout(120_000);

const compact = async (input) => textOf(await compactJson(Buffer.from(input)));
const streamed = async (chunks) => textOf(Buffer.concat(await Array.fromAsync(compactJsonStream(chunks))));
const nested = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;

const encodings = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-8 with a mark": (text) => Buffer.from(`\ufeff${text}`),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16LE with a mark": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
  "UTF-16BE with a mark": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
};

describe("storing", () => {
  test("only white space is lost, in any encoding and any split", async () => {
    const blanks = fc.array(fc.constantFrom("", " ", "\t", "\n", "\r\n  "), { minLength: 1 });
    const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });
    const encoding = fc.constantFrom(...Object.keys(encodings));
    const property = fc.asyncProperty(jsonTokens, blanks, sizes, encoding, async (tokens, gaps, cuts, name) => {
      const bytes = encodings[name](["", ...tokens].map((token, at) => token + gaps[at % gaps.length]).join(""));
      const chunks = [];
      for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
        chunks.push(bytes.subarray(at, at + cuts[chunks.length % cuts.length]));
      expect(await compact(bytes)).toBe(tokens.join(""));
      expect(await streamed(chunks)).toBe(tokens.join(""));
    });
    await fc.assert(property, fuzzing(300));
  });

  test("a document that is opened to its last value prints as it was", async () => {
    const property = fc.asyncProperty(jsonTokens, async (tokens) => {
      const document = `{"doc":${tokens.join("")}}`;
      expect(await mutate(document, "rm:/.../absent", "/new=1", "rm:/new")).toBe(document);
      if (tokens[0] !== "{") return;
      expect(await mutate(document, "/doc/new=1", "rm:/doc/new")).toBe(document);
      expect(await patch(document, { doc: { absent: null } })).toBe(document);
    });
    await fc.assert(property, fuzzing(200));
  });

  test.each([
    ["", "line 1, column 1: expected a value, found the end"],
    ['{\r\n  "é€": 1,\r\n}', 'line 3, column 1: expected a member name in double quotes, found "}"'],
    ['{"é€😀" 1}', 'line 1, column 8: expected ":", found "1"'],
    ["[1,]", 'column 4: expected a value, found "]"'],
    ["[1}", 'column 3: expected "," or "]", found "}"'],
    ["{} {}", "column 4: expected the end after one value"],
    ["01", "column 2: expected the end"],
    ["[1.]", "column 4: expected a digit"],
    ["nul", "column 4: expected null, found the end"],
    ['"C:\\Users"', "column 5: expected an escape"],
    ['"\\u12g4"', "column 6: expected a hex digit"],
    ['"a\nb"', "column 3: expected a closing quote"],
    ["{“a”:1}", "typographic quote"],
    [Buffer.from('{"a":"caf\xe9"}', "latin1"), "column 10: the bytes are not valid UTF-8"],
    [Buffer.from('"\xed\xa0\x80"', "latin1"), "not valid UTF-8"],
    [Buffer.from('"\xc0\xaf"', "latin1"), "not valid UTF-8"],
    [Buffer.from('"\ud800"', "utf16le"), "not valid UTF-16LE"],
    [Buffer.from('"a" ', "utf16le").subarray(0, 7), "not valid UTF-16LE"],
  ])("%j is refused with its cause", async (input, cause) => {
    for (const attempt of [
      () => compact(input),
      () => streamed([...Buffer.from(input)].map((byte) => Uint8Array.of(byte))),
    ]) {
      const { code, message } = await refusalOf(attempt);
      expect([code, message]).toEqual(["invalid_body", expect.stringContaining(cause)]);
    }
  });

  test("nesting is limited, and the deepest document can be edited", async () => {
    const deepest = nested(limits.jsonDepth);
    expect(await compact(deepest)).toBe(deepest);
    expect(await patch(deepest, deepest.replace("1", "2"))).toBe(deepest.replace("1", "2"));
    expect(await mutate(deepest, "rm:/.../b")).toBe(deepest);
    expect((await refusalOf(() => compact(nested(limits.jsonDepth + 1)))).message).toContain("nested more than");
  });

  test("an endless stream is cut off at the size of a document", async () => {
    const chunk = Buffer.alloc(1024 * 1024, "x");
    function* endless() {
      yield Buffer.from('"');
      for (;;) yield chunk;
    }
    let bytes = 0;
    const { code, message } = await refusalOf(async () => {
      for await (const piece of compactJsonStream(endless())) bytes += piece.length;
    });
    expect([code, message]).toEqual(["invalid_body", expect.stringContaining(`${limits.documentBytes} bytes`)]);
    expect(bytes).toBeWithin(limits.documentBytes - chunk.length, limits.documentBytes + 1);
  });
});

describe("merge patch", () => {
  test.each([
    ['{"a":1,"b":2}', '{"a":3,"c":4}', '{"a":3,"b":2,"c":4}'],
    ['{"a":{"x":1,"y":2}}', '{"a":{"x":null},"none":null}', '{"a":{"y":2}}'],
    ['{"a":[{"x":1}]}', '{"a":[{"y":null}]}', '{"a":[{"y":null}]}'],
    ['{"a":7}', '{"a":{"b":{"c":null}}}', '{"a":{"b":{}}}'],
    ["[1]", '{"a":1}', '{"a":1}'],
    ['{"a":1}', "[1.0]", "[1.0]"],
    ['{"a":1}', "null", "null"],
    [
      '{"2":1.10,"\\u0061":"\\/","1":1e2}',
      '{ "a": 2.50, "\\u0062": "\\u00e9" }',
      '{"2":1.10,"\\u0061":2.50,"1":1e2,"\\u0062":"\\u00e9"}',
    ],
    ["{}", '{"__proto__":{"admin":true}}', '{"__proto__":{"admin":true}}'],
    ['{"a":1,"b":1,"a":2,"b":2}', '{"a":null}', '{"b":1,"b":2}'],
    ['{"a":1}', '{"a":null,"a":5}', '{"a":5}'],
  ])("%s with %s is %s", async (document, change, result) => {
    expect(await patch(document, change)).toBe(result);
  });

  test("no document counts as {}, and a patch is read like any JSON file", async () => {
    expect(textOf(await mergePatchJson(undefined, encodings["UTF-16BE with a mark"]('{"a":\r\n1}')))).toBe('{"a":1}');
    expect(await refusalOf(() => patch({}, "{a}"))).toMatchObject({
      code: "invalid_argument",
      message: expect.stringContaining("column 2"),
    });
  });
});

describe("large work", () => {
  const value = { rows: Array.from({ length: 20_000 }, (_, n) => ({ n, name: `é${n}` })) };

  test("gives the same results and errors, and leaves the caller its bytes", async () => {
    const pretty = Buffer.from(JSON.stringify(value, null, 2));
    const stored = await compactJson(pretty);
    const raised = { rows: value.rows.map((row) => ({ ...row, n: row.n + 1 })) };
    expect(textOf(await mutateJson(stored, ["/rows[]/n++"], 0))).toBe(JSON.stringify(raised));
    expect(textOf(await mergePatchJson(stored, pretty))).toBe(JSON.stringify(value));
    expect([textOf(stored), JSON.parse(pretty)]).toEqual([JSON.stringify(value), value]);
    expect((await refusalOf(() => compactJson(pretty.subarray(0, -1)))).code).toBe("invalid_body");
    expect((await refusalOf(() => mutateJson(stored, ["oops"], 0))).code).toBe("invalid_mutations");
  });

  test("a result over the size of a document is refused", async () => {
    expect((await refusalOf(() => mutate(value, `/rows[]=${"x".repeat(10_000)}`))).code).toBe("document_too_large");
  });

  test("an edit that takes too many steps is refused", async () => {
    const document = `${'{"a":'.repeat(900)}"${"x".repeat(4_000_000)}"${"}".repeat(900)}`;
    expect((await refusalOf(() => mutate(document, "rm:/.../b"))).code).toBe("limit_exceeded");
  });

  test("its thread does not keep a process alive", async () => {
    const module = JSON.stringify(Bun.resolveSync("../../src/engine/state/json-edits.ts", import.meta.dir));
    const script = `const { compactJson } = await import(${module});
      console.log((await compactJson(Buffer.from("1".padEnd(100000)))).length);
      setTimeout(() => process.exit(3), 9000).unref();`;
    const child = Bun.spawn([process.execPath, "-e", script]);
    expect([await child.stdout.text(), await child.exited]).toEqual(["1\n", 0]);
  });
});
