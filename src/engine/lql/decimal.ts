import { limits } from "../../config/limits.ts";

/** An exact number: `sign` × 0.`digits` × 10^`point`. The digits have no zero at either end. */
export interface Decimal {
  readonly sign: number;
  readonly digits: string;
  readonly point: number;
}

const numberPattern = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function parseDecimal(text: string): Decimal | undefined {
  const match = numberPattern.exec(text);
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  const all = whole + fraction;
  const first = all.search(/[1-9]/);
  if (first < 0) return { sign: 0, digits: "", point: 0 };
  let end = all.length;
  while (all[end - 1] === "0") end--;
  return { sign: sign === "-" ? -1 : 1, digits: all.slice(first, end), point: whole.length - first + Number(exponent) };
}

/** Parses a number only if it can be written out in full, which excludes `12e4567`, more likely a commit hash. */
export function parsePlainDecimal(text: string): Decimal | undefined {
  const number = parseDecimal(text);
  return number && Math.max(number.point, number.digits.length - number.point) <= limits.numberDigits
    ? number
    : undefined;
}

/** The shortest form without an exponent. */
export function plainText({ sign, digits, point }: Decimal): string {
  if (sign === 0) return "0";
  const whole = point > 0 ? digits.slice(0, point).padEnd(point, "0") : "0";
  const fraction = point > 0 ? digits.slice(point) : "0".repeat(-point) + digits;
  return `${sign < 0 ? "-" : ""}${whole}${fraction && "."}${fraction}`;
}

/** A number's plain form, and any other text as it is. */
export function normalisedNumber(text: string): string {
  const number = parsePlainDecimal(text);
  return number ? plainText(number) : text;
}

export function compareDecimals(left: Decimal, right: Decimal): number {
  if (left.sign !== right.sign) return left.sign - right.sign;
  if (left.point !== right.point) return left.point < right.point ? -left.sign : left.sign;
  if (left.digits === right.digits) return 0;
  return left.digits < right.digits ? -left.sign : left.sign;
}

/** The exact sum, except that one within 1e-9 of a whole number becomes that number. */
export function sumText(left: Decimal, right: Decimal): string {
  const scale = Math.max(9, left.digits.length - left.point, right.digits.length - right.point);
  const scaled = ({ sign, digits, point }: Decimal): bigint => BigInt(sign) * BigInt(digits.padEnd(point + scale, "0"));
  const sum = scaled(left) + scaled(right);
  const one = 10n ** BigInt(scale);
  const nearest = (sum + (sum < 0n ? -one : one) / 2n) / one;
  const gap = sum - nearest * one;
  return (gap < 0n ? -gap : gap) * 1_000_000_000n <= one ? String(nearest) : normalisedNumber(`${sum}e-${scale}`);
}
