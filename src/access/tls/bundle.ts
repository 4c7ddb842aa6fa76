import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { messageOf, SetupError } from "../../lib/errors.ts";

/** A certificate with its key. */
export interface CertificateBundle {
  readonly certificate: X509Certificate;
  readonly key: KeyObject;
  /** The issuers' certificates from the same file, nearest first. */
  readonly chain: readonly X509Certificate[];
}

/** The PEM blocks whose label ends in `label`, without indentation and carriage returns. */
function blocksOf(pem: string, label: string): string[] {
  const block = new RegExp(`-----BEGIN ((?:[A-Z]+ )?${label})-----[^]*?-----END \\1-----`, "g");
  return Array.from(pem.matchAll(block), ([text]) => `${text.replace(/\s*[\r\n]\s*/g, "\n")}\n`);
}

/** Parses every certificate in a PEM text. `source` names the file in errors. */
export function readCertificates(source: string, pem: string): X509Certificate[] {
  const blocks = blocksOf(pem, "CERTIFICATE");
  if (blocks.length === 0) throw new SetupError(`${source} holds no certificate; give a PEM file`);
  try {
    return blocks.map((block) => new X509Certificate(block));
  } catch (error) {
    throw new SetupError(`${source} holds a damaged certificate (${messageOf(error)}); copy it again`);
  }
}

function readKeys(source: string, pem: string): KeyObject[] {
  const blocks = blocksOf(pem, "PRIVATE KEY");
  if (blocks.length === 0) throw new SetupError(`${source} holds no private key; append the certificate's key to it`);
  try {
    return blocks.map((block) => createPrivateKey(block));
  } catch {
    throw new SetupError(`${source} holds a key that is damaged or encrypted; give unencrypted PEM`);
  }
}

function chainOf(certificate: X509Certificate, others: readonly X509Certificate[]): X509Certificate[] {
  const rest = others.filter((other) => other !== certificate);
  const issuer = rest.find((other) => certificate.checkIssued(other));
  return issuer ? [issuer, ...chainOf(issuer, rest)] : [];
}

/** Finds the certificate, key and chain in PEM blocks of any order. lockd's `server.pem` has its CA's key too. */
export function readBundle(source: string, pem: string): CertificateBundle {
  const certificates = readCertificates(source, pem);
  const keys = readKeys(source, pem);
  for (const certificate of certificates.toSorted((one, other) => Number(one.ca) - Number(other.ca))) {
    const key = keys.find((candidate) => certificate.checkPrivateKey(candidate));
    if (key) return { certificate, key, chain: chainOf(certificate, certificates) };
  }
  throw new SetupError(`${source} holds a key that belongs to none of its certificates; give the matching pair`);
}

export function certificatesPem(certificates: readonly X509Certificate[]): string {
  return certificates.map((certificate) => `${certificate.toString().trim()}\n`).join("");
}

export function keyPem(key: KeyObject): string {
  return key.export({ type: "pkcs8", format: "pem" }).toString();
}

export function msLeft({ validTo }: X509Certificate, wallMs: number): number {
  return Date.parse(validTo) - wallMs;
}
