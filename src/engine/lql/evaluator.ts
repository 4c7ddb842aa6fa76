import { eachChild, endOfValue, unescaped } from "../json/tokens.ts";
import { compareMoments, parseMoment, sameMoment } from "./dates.ts";
import { compareDecimals, normalisedNumber, parseDecimal } from "./decimal.ts";
import { isYielded, type PathProgress, progressAtChild, progressAtRoot } from "./path.ts";
import { folded, type NodeTest, type RangeBound, type Selector, type SelectorTerm } from "./selector.ts";

/** Combines the answers for a selector's terms. */
export function holds(selector: Selector, answer: (term: SelectorTerm) => boolean): boolean {
  if (selector.kind === "term") return answer(selector);
  if (selector.kind === "not") return !holds(selector.part, answer);
  const partHolds = (part: Selector): boolean => holds(part, answer);
  return selector.kind === "all" ? selector.parts.every(partHolds) : selector.parts.some(partHolds);
}

/** Whether any node that the path yields passes the test. It reads the compact JSON once and builds no tree. */
export function termHolds({ path, test }: SelectorTerm, document: string): boolean {
  const takesContainers = test.kind === "present" || test.kind === "exists";
  /** The answer for the value that `visit` passed last. */
  let found = false;

  function visit(start: number, progress: PathProgress, inYieldedArray: boolean): number {
    const yielded = inYieldedArray || isYielded(path, progress);
    const first = document[start];
    const flattens = yielded && first === "[";
    const leadsOn = (progress[0] ?? path.length) < path.length;
    const isScalar = first !== "{" && first !== "[";
    if (isScalar || (yielded && takesContainers) || !(flattens || leadsOn)) {
      const end = endOfValue(document, start);
      found = yielded && (isScalar ? passes(test, document.slice(start, end)) : takesContainers);
      return end;
    }
    let foundElement = false;
    let foundNames: Set<string> | undefined;
    const end = eachChild(document, start, (token, at) => {
      const label = typeof token === "string" ? unescaped(token) : token;
      const childEnd = visit(at, progressAtChild(path, progress, label), flattens);
      if (typeof label === "number") foundElement ||= found;
      else if (found) foundNames = (foundNames ?? new Set<string>()).add(label);
      // Of several members with one name, the last counts.
      else foundNames?.delete(label);
      return childEnd;
    });
    found = foundElement || Boolean(foundNames?.size);
    return end;
  }

  visit(0, progressAtRoot(path), false);
  return found;
}

/** The text that a scalar is compared by. `null` has none. */
export function textOfScalar(token: string): string | undefined {
  if (token[0] === '"') return unescaped(token);
  return token === "null" ? undefined : normalisedNumber(token);
}

function passes(test: NodeTest, token: string): boolean {
  const text = textOfScalar(token);
  if (text === undefined) return test.kind === "present";
  switch (test.kind) {
    case "present":
    case "exists":
      return true;
    case "equals": {
      const moment = test.on && parseMoment(text);
      return moment && test.on ? sameMoment(moment, test.on) : test.texts.has(text);
    }
    case "contains":
    case "prefix": {
      const subject = test.ignoreCase ? folded(text) : text;
      return test.needles.some((needle) =>
        test.kind === "prefix" ? subject.startsWith(needle) : subject.includes(needle),
      );
    }
    case "numbers": {
      const number = parseDecimal(text);
      return number !== undefined && isWithin(number, test.bounds, compareDecimals);
    }
    case "dates": {
      const moment = parseMoment(text);
      if (!moment || (test.on && !sameMoment(moment, test.on))) return false;
      return isWithin(moment, test.bounds, compareMoments);
    }
  }
}

function isWithin<Value>(
  subject: Value,
  bounds: readonly RangeBound<Value>[],
  compare: (left: Value, right: Value) => number,
): boolean {
  return bounds.every(({ relation, value }) => {
    const order = compare(subject, value);
    return order === 0 ? relation.endsWith("e") : order > 0 === relation.startsWith("g");
  });
}
