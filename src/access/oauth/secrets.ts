import { type Random, randomHex } from "../../lib/random.ts";

/** 32 random bytes in base64url: a token, a code or a client's secret. */
export function randomSecret(random: Random): string {
  return Buffer.from(randomHex(random, 64), "hex").toString("base64url");
}

export function randomUuid(random: Random): string {
  return randomHex(random, 32).replace(
    /^(.{8})(.{4}).(.{3})(.)(.{3})/,
    (_all, first, second, third, variant, fourth) =>
      `${first}-${second}-4${third}-${"89ab"[Number.parseInt(variant, 16) % 4]}${fourth}-`,
  );
}

/** The PKCE code challenge of a verifier, by the S256 method. */
export function challengeOf(verifier: string): string {
  return Bun.CryptoHasher.hash("sha256", verifier, "base64url");
}
