// The certificate library throws on import unless this comes first.
import "reflect-metadata";
import {
  createECDH,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  hkdfSync,
  type KeyObject,
} from "node:crypto";
import { isIP } from "node:net";
import * as x509 from "@peculiar/x509";
import { limits } from "../../config/limits.ts";
import { sha256Hex } from "../../lib/digest.ts";
import { type CertificateBundle, keyPem } from "./bundle.ts";

const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
/** Certificates are valid from this long ago, for clients whose clocks run behind. */
const backdatingMs = 3_600_000;

export function freshKey(): KeyObject {
  return generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey;
}

/** Derives a P-256 key from the secret with HKDF, so the same secret always gives the same key. */
export function derivedKey(secretHex: string): KeyObject {
  const scalar = Buffer.from(hkdfSync("sha256", Buffer.from(secretHex, "hex"), "", "latchd certificate authority", 32));
  const curve = createECDH("prime256v1");
  curve.setPrivateKey(scalar);
  const point = curve.getPublicKey();
  const [d, x, y] = [scalar, point.subarray(1, 33), point.subarray(33)].map((part) => part.toString("base64url"));
  return createPrivateKey({ format: "jwk", key: { kty: "EC", crv: "P-256", d, x, y } });
}

function publicPart(key: KeyObject): Uint8Array<ArrayBuffer> {
  return new Uint8Array(createPublicKey(key).export({ type: "spki", format: "der" }));
}

/** The authority's name includes its key's hash, so that several authorities can be in one trust store. */
function authorityName(key: KeyObject): string {
  return `CN=latchd CA ${sha256Hex(publicPart(key)).slice(0, 12)}`;
}

interface SigningRequest {
  readonly subject: string;
  readonly key: KeyObject;
  readonly signer: KeyObject;
  readonly wallMs: number;
  readonly validityMs: number;
  readonly extensions: readonly x509.Extension[];
}

async function sign({ subject, key, signer, wallMs, validityMs, extensions }: SigningRequest): Promise<string> {
  const secret = new Uint8Array(signer.export({ type: "pkcs8", format: "der" }));
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: authorityName(signer),
    notBefore: new Date(wallMs - backdatingMs),
    notAfter: new Date(wallMs + validityMs),
    publicKey: publicPart(key),
    signingKey: await crypto.subtle.importKey("pkcs8", secret, algorithm, false, ["sign"]),
    signingAlgorithm: algorithm,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(publicPart(key)),
      await x509.AuthorityKeyIdentifierExtension.create(publicPart(signer)),
    ],
  });
  return `${certificate.toString("pem")}\n${keyPem(key)}`;
}

/** A self-signed certificate and its key, as PEM. */
export function issueAuthority(key: KeyObject, wallMs: number): Promise<string> {
  const extensions = [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ];
  return sign({ subject: authorityName(key), key, signer: key, wallMs, validityMs: limits.authorityMs, extensions });
}

/** A server's certificate for these host names and addresses, and its new key, as PEM. */
export function issueCertificate(
  authority: CertificateBundle,
  hosts: readonly string[],
  wallMs: number,
): Promise<string> {
  const names = hosts.map((value): x509.JsonGeneralName => ({ type: isIP(value) ? "ip" : "dns", value }));
  const extensions = [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    new x509.SubjectAlternativeNameExtension(names),
  ];
  const validityMs = limits.certificateMs;
  return sign({ subject: "CN=latchd", key: freshKey(), signer: authority.key, wallMs, validityMs, extensions });
}
