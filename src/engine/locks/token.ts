import type { Claim } from "./claim.ts";
import type { Resource } from "./resource.ts";

/** The token of a lease taken over a connection is its fence and then its secret, in lower-case hex. */
export const tokenLength = 32;

export type LeaseToken = Pick<Claim, "fence" | "secretHigh" | "secretLow">;

const wordRange = 2 ** 32;
const hexDigits = Buffer.from("0123456789abcdef");

function writeWord(word: number, bytes: Uint8Array, at: number): void {
  for (let index = 0; index < 8; index++) bytes[at + index] = hexDigits[(word >>> (28 - 4 * index)) & 15] as number;
}

/** Parses eight lower-case hex digits; -1 if they are anything else. */
function readWord(bytes: Uint8Array, at: number): number {
  let word = 0;
  for (let index = at; index < at + 8; index++) {
    const code = bytes[index] as number;
    if (code >= 48 && code <= 57) word = (word << 4) | (code - 48);
    else if (code >= 97 && code <= 102) word = (word << 4) | (code - 87);
    else return -1;
  }
  return word >>> 0;
}

/** Writes the token of a granted claim straight into a reply. */
export function writeToken(claim: Claim, bytes: Uint8Array, at: number): void {
  writeWord(Math.floor(claim.fence / wordRange), bytes, at);
  writeWord(claim.fence | 0, bytes, at + 8);
  writeWord(claim.secretHigh, bytes, at + 16);
  writeWord(claim.secretLow, bytes, at + 24);
}

export function tokenOf(claim: Claim): string {
  const bytes = Buffer.allocUnsafe(tokenLength);
  writeToken(claim, bytes, 0);
  return bytes.toString("latin1");
}

/** Parses a token; `undefined` if the bytes do not have a token's shape. */
export function readToken(bytes: Uint8Array, start = 0, end = bytes.length): LeaseToken | undefined {
  if (end - start !== tokenLength) return undefined;
  const fenceHigh = readWord(bytes, start);
  const fenceLow = readWord(bytes, start + 8);
  const secretHigh = readWord(bytes, start + 16);
  const secretLow = readWord(bytes, start + 24);
  if (fenceHigh < 0 || fenceLow < 0 || secretHigh < 0 || secretLow < 0) return undefined;
  return { fence: fenceHigh * wordRange + fenceLow, secretHigh: secretHigh | 0, secretLow: secretLow | 0 };
}

/** The holder that a token names. The secret is compared in constant time. */
export function holderWithToken(resource: Resource | undefined, token: LeaseToken | undefined): Claim | undefined {
  const claim = token && resource?.holderWithFence(token.fence);
  return claim && ((claim.secretHigh ^ token.secretHigh) | (claim.secretLow ^ token.secretLow)) === 0
    ? claim
    : undefined;
}
