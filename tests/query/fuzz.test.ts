import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { parseSelector } from "../../src/engine/lql/selector-parser.ts";
import { indexContentOf } from "../../src/engine/search/index-terms.ts";
import { planOf } from "../../src/engine/search/planner.ts";
import { compactJson } from "../../src/engine/state/json-edits.ts";
import { LatchdError } from "../../src/protocol/errors.ts";
import { documents, jsonTokens, mutations, selectors } from "./arbitraries.ts";
import { fuzzing, matches, mutate, nowMs, textOf } from "./support.ts";

const noTimeout = 0;

/** Valid inputs with a few ranges deleted, inserted or replaced. */
function damaged(valid, splinters) {
  const edits = fc.array(fc.tuple(fc.nat(200), fc.nat(2), fc.constantFrom("", ...splinters)), { maxLength: 3 });
  return fc.tuple(valid, edits).map(([original, changes]) => {
    let text = original;
    for (const [place, cut, splinter] of changes) {
      const at = place % (text.length + 1);
      text = text.slice(0, at) + splinter + text.slice(at + cut);
    }
    return text;
  });
}

/** The result, or `undefined` after a refusal that says where or why. Any other error is rethrown. */
async function unlessRefused(attempt) {
  try {
    return await attempt();
  } catch (error) {
    if (!(error instanceof LatchdError)) throw error;
    expect(error.message).toMatch(/at line \d+, column \d+|at character \d+|not valid UTF|an object|at least one/);
    return undefined;
  }
}

const lqlSplinters = [...`{}"',\\=<>!|/.*~+- \n0e\ud800`, "[]", "...", "not.", "or.1.", "rm:", "time:"];

test(
  "JSON is accepted exactly when the runtime's parser accepts it",
  async () => {
    const latin1 = jsonTokens.map((tokens) => Buffer.from(tokens.join(" ")).toString("latin1"));
    const inputs = damaged(latin1, [...'{}[]",:\\ \t\n0-+.eEut\x01\x7f\x80\xc2\xe0\xed\xf4']);
    const property = fc.asyncProperty(inputs, async (input) => {
      const bytes = Buffer.from(input, "latin1");
      const expected = await Promise.try(() =>
        JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes)),
      ).catch(() => undefined);
      expect(await unlessRefused(async () => JSON.parse(textOf(await compactJson(bytes))))).toEqual(expected);
    });
    await fc.assert(property, fuzzing(1000));
  },
  noTimeout,
);

test(
  "any bytes are stored as JSON or refused",
  async () => {
    const property = fc.asyncProperty(fc.uint8Array({ maxLength: 6 }), async (bytes) => {
      await unlessRefused(async () => JSON.parse(textOf(await compactJson(bytes))));
    });
    await fc.assert(property, fuzzing(500));
  },
  noTimeout,
);

test(
  "any selector is planned and evaluated, or refused",
  async () => {
    const property = fc.asyncProperty(damaged(selectors, lqlSplinters), documents, async (selector, document) => {
      await unlessRefused(() => [planOf(parseSelector(selector, nowMs)), matches(selector, document)]);
    });
    await fc.assert(property, fuzzing(1000));
  },
  noTimeout,
);

test(
  "any mutations give compact JSON, or are refused",
  async () => {
    const items = fc.array(damaged(mutations, lqlSplinters), { minLength: 1, maxLength: 2 });
    const property = fc.asyncProperty(documents, items, async (document, expressions) => {
      const result = await unlessRefused(() => mutate(document, ...expressions));
      if (result !== undefined) expect(textOf(await compactJson(Buffer.from(result)))).toBe(result);
    });
    await fc.assert(property, fuzzing(1000));
  },
  noTimeout,
);

function finds(probe, content) {
  const atMost = (left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right)) <= 0;
  if (probe.kind === "term") return content.terms.includes(probe.term);
  if (probe.kind === "text") return content.text.includes(probe.text);
  if (probe.kind === "between")
    return content.terms.some((term) => atMost(probe.lowest, term) && atMost(term, probe.highest));
  return probe.parts[probe.kind === "all" ? "every" : "some"]((part) => finds(part, content));
}

test(
  "a plan finds every document that its selector matches",
  async () => {
    const samples = await fc.sample(documents, { ...fuzzing(), numRuns: 150 });
    const contents = samples.map(indexContentOf);
    const property = fc.asyncProperty(selectors, async (selector) => {
      const plan = planOf(parseSelector(selector, nowMs));
      expect(
        samples.filter((document, at) => plan && !finds(plan, contents[at]) && matches(selector, document)),
      ).toEqual([]);
    });
    await fc.assert(property, fuzzing(300));
  },
  noTimeout,
);
