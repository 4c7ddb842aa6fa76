// Attributes and an agent's config are kept as parsed values, whose numbers are doubles. Documents keep their source.
import { endOfString } from "../engine/json/tokens.ts";

/** Longer than any double written out in full. */
const longestNumber = 400;
const mostPrecision = 100;

/** The significant digits and the power of ten, so that every spelling of one magnitude compares equal. */
function normalized(number: string): { digits: string; exponent: number } {
  const [, whole = "", fraction = "", power = "0"] = /(\d+)(?:\.(\d+))?(?:e(.+))?/i.exec(number) ?? [];
  const significant = (whole + fraction).replace(/^0+/, "");
  const digits = significant.replace(/0+$/, "");
  return { digits, exponent: digits ? Number(power) - fraction.length + significant.length : 0 };
}

function survivesParsing(number: string): boolean {
  const value = Number(number);
  if (number.length > longestNumber || !Number.isFinite(value)) return false;
  const { digits, exponent } = normalized(number);
  const isSameAs = (text: string): boolean => {
    const other = normalized(text);
    return other.digits === digits && other.exponent === exponent;
  };
  if (isSameAs(String(value))) return true;
  // Some languages print a double with spare digits, 0.1 as 0.10000000000000001. They get the same double back.
  return /[.e]/i.test(number) && digits.length <= mostPrecision && isSameAs(value.toPrecision(digits.length));
}

/** Why parsing this valid JSON would change one of its numbers, if it would. */
export function findInexactNumber(json: string): string | undefined {
  const tokens = /"|-?\d[\d.eE+-]*/g;
  for (let match = tokens.exec(json); match; match = tokens.exec(json)) {
    const [token] = match;
    if (token === '"') tokens.lastIndex = endOfString(json, match.index);
    else if (!survivesParsing(token)) {
      const shown = token.length > 40 ? `${token.slice(0, 37)}...` : token;
      return `the number ${shown} cannot be kept exactly; put it in quotes, as a string`;
    }
  }
  return undefined;
}
