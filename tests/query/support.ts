import { holds, termHolds } from "../../src/engine/lql/evaluator.ts";
import { parseSelector } from "../../src/engine/lql/selector-parser.ts";
import { mergePatchJson, mutateJson } from "../../src/engine/state/json-edits.ts";

export const nowMs = Date.parse("2031-09-14T12:30:00.120Z");
export const textOf = (bytes) => Buffer.from(bytes).toString();

/** A document is given as compact JSON text, or as a value. */
export const jsonOf = (document) => (typeof document === "string" ? document : JSON.stringify(document));

export const matches = (selector, document) =>
  holds(parseSelector(selector, nowMs), (term) => termHolds(term, jsonOf(document)));

export const mutate = async (document, ...mutations) =>
  textOf(await mutateJson(Buffer.from(jsonOf(document)), mutations, nowMs));

export const patch = async (document, change) =>
  textOf(await mergePatchJson(Buffer.from(jsonOf(document)), Buffer.from(jsonOf(change))));

/** The error that `attempt` throws. */
export async function refusalOf(attempt) {
  let result = null;
  try {
    result = await attempt();
  } catch (error) {
    return error;
  }
  throw new Error(`expected a refusal, got ${Bun.inspect(result)}`);
}

/** `FUZZ_RUNS` and `FUZZ_SEED` make a property run longer, or on other inputs. */
export function fuzzing(numRuns) {
  return { numRuns: Number(process.env.FUZZ_RUNS ?? numRuns), seed: Number(process.env.FUZZ_SEED ?? 20311) };
}
