import { join } from "node:path";
import { nodeCrypto } from "../lib/node-crypto.ts";
import { type Random, randomHex } from "../lib/random.ts";
import { createSecretFile, readSecretFile } from "./secret-file.ts";

const nonceBytes = 12;
const tagBytes = 16;

/** Encrypts secrets before they are stored. The key itself is in no store and no backup. */
export class SecretKey {
  private readonly key: Buffer;

  /** `given` is `LATCHD_SECRET_KEY`; without it the key lives in the data directory. */
  constructor(
    given: string,
    directory: string,
    private readonly random: Random,
  ) {
    const path = join(directory, "secret.key");
    this.key = Buffer.from(given || (readSecretFile(path) ?? createSecretFile(path, random)), "hex");
  }

  /** Encrypts with AES-256-GCM, to base64url. `purpose` is the associated data, so values cannot be swapped. */
  seal(text: string, purpose: string): string {
    const nonce = Buffer.from(randomHex(this.random, 2 * nonceBytes), "hex");
    const cipher = nodeCrypto().createCipheriv("aes-256-gcm", this.key, nonce).setAAD(Buffer.from(purpose));
    return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString("base64url");
  }

  /** Decrypts. `undefined` if the text was altered, or sealed with another key or for another purpose. */
  unseal(sealed: string, purpose: string): string | undefined {
    const bytes = Buffer.from(sealed, "base64url");
    if (bytes.length < nonceBytes + tagBytes) return undefined;
    const decipher = nodeCrypto().createDecipheriv("aes-256-gcm", this.key, bytes.subarray(0, nonceBytes));
    decipher.setAAD(Buffer.from(purpose)).setAuthTag(bytes.subarray(-tagBytes));
    try {
      return Buffer.concat([decipher.update(bytes.subarray(nonceBytes, -tagBytes)), decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }
}
