import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";

export type Side = "leader" | "standby";

/** No request of the line protocol begins like this, so a link can share its port. The digit is the link's version. */
const magic = Buffer.from("\0latchd1");
const greetingBytes = magic.length + 32;
const tagBytes = 16;
/** The largest envelope accepted before the other side has shown that it holds the key. */
const unprovenBytes = 64;

export function isGreeting(bytes: Uint8Array): boolean {
  return magic.equals(bytes.subarray(0, magic.length));
}

export interface EnvelopesOptions {
  secretKey: string;
  epoch: number;
  side: Side;
  largestBytes: number;
}

/** One direction's key. The nonce is a counter, so a dropped, replayed or reordered envelope fails to open. */
class Direction {
  private count = 0;

  constructor(readonly key: Buffer) {}

  nextNonce(): Buffer {
    const nonce = Buffer.alloc(12);
    nonce.writeUIntBE(this.count++, 6, 6);
    return nonce;
  }
}

/**
 * The link's encryption: a greeting with a random part, then envelopes sealed with AES-256-GCM. The keys
 * come from the secret key, both greetings and the epoch, so opening one envelope proves its sender and its epoch.
 */
export class Envelopes {
  readonly greeting = Buffer.concat([magic, randomBytes(greetingBytes - magic.length)]);
  isProven = false;
  private outward: Direction | undefined;
  private inward: Direction | undefined;
  private received: Buffer = Buffer.alloc(0);

  constructor(private readonly options: EnvelopesOptions) {}

  get canSeal(): boolean {
    return this.outward !== undefined;
  }

  seal(content: Uint8Array): Buffer {
    const outward = this.outward as Direction;
    const cipher = createCipheriv("aes-256-gcm", outward.key, outward.nextNonce());
    const length = Buffer.allocUnsafe(4);
    length.writeUInt32BE(content.length);
    return Buffer.concat([length, cipher.update(content), cipher.final(), cipher.getAuthTag()]);
  }

  /** Decrypts the envelopes that these bytes complete. Throws on anything that the other server did not seal. */
  open(bytes: Uint8Array): Buffer[] {
    this.received = Buffer.concat([this.received, bytes]);
    if (!this.inward && this.received.length >= greetingBytes) this.agree(this.take(greetingBytes));
    const contents: Buffer[] = [];
    while (this.inward && this.received.length >= 4) {
      const length = this.received.readUInt32BE();
      if (length > (this.isProven ? this.options.largestBytes : unprovenBytes)) throw new Error("oversized envelope");
      if (this.received.length < 4 + length + tagBytes) break;
      const sealed = this.take(4 + length).subarray(4);
      const decipher = createDecipheriv("aes-256-gcm", this.inward.key, this.inward.nextNonce());
      const content = decipher.setAuthTag(this.take(tagBytes)).update(sealed);
      decipher.final();
      this.isProven = true;
      contents.push(content);
    }
    return contents;
  }

  private agree(theirs: Buffer): void {
    if (!isGreeting(theirs)) throw new Error("no latchd answers there");
    const { secretKey, epoch, side } = this.options;
    const salt = Buffer.concat(side === "standby" ? [this.greeting, theirs] : [theirs, this.greeting]);
    const from = (sender: Side): Direction =>
      new Direction(Buffer.from(hkdfSync("sha256", Buffer.from(secretKey, "hex"), salt, `${sender} ${epoch}`, 32)));
    this.outward = from(side);
    this.inward = from(side === "leader" ? "standby" : "leader");
  }

  private take(count: number): Buffer {
    const taken = this.received.subarray(0, count);
    this.received = this.received.subarray(count);
    return taken;
  }
}
