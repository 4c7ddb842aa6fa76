/** Bun has this on the global `crypto` too, which spares loading `node:crypto`. */
const runtimeCrypto = crypto as Crypto & Pick<typeof import("node:crypto"), "timingSafeEqual">;

export function sha256Hex(content: string | Uint8Array): string {
  return Bun.CryptoHasher.hash("sha256", content, "hex");
}

/** Compares secrets in constant time, whatever their lengths. */
export function sameSecret(given: string, expected: string): boolean {
  return runtimeCrypto.timingSafeEqual(
    Bun.CryptoHasher.hash("sha256", given),
    Bun.CryptoHasher.hash("sha256", expected),
  );
}
