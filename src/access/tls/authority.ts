import { mkdirSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import { limits } from "../../config/limits.ts";
import { SetupError } from "../../lib/errors.ts";
import { readTextFile, writeFileAtomically } from "../../lib/files.ts";
import type { Log } from "../../lib/log.ts";
import { type CertificateBundle, certificatesPem, msLeft, readBundle } from "./bundle.ts";

export interface AuthorityOptions {
  /** The data directory. */
  directory: string;
  wallMs: number;
  log: Log;
  /** The authority's key is derived from this secret, so that all servers of a cluster share one authority. */
  sharedSecret?: string | undefined;
}

const yearMs = 365 * 86_400_000;

/** The certificate that clients must trust. It holds no key. */
export function authorityCertificatePath(directory: string): string {
  return join(directory, "tls", "ca.pem");
}

function save(directory: string, name: string, pem: string): CertificateBundle {
  mkdirSync(join(directory, "tls"), { recursive: true, mode: 0o700 });
  writeFileAtomically(join(directory, "tls", name), pem);
  return readBundle(name, pem);
}

function load(directory: string, name: string): CertificateBundle | undefined {
  const path = join(directory, "tls", name);
  const pem = readTextFile(path);
  try {
    return pem === undefined ? undefined : readBundle(path, pem);
  } catch {
    throw new SetupError(`${path} is damaged; restore it, or delete it to have a new one made`);
  }
}

/** latchd's own certificate authority, made on first use. */
export async function openAuthority({
  directory,
  wallMs,
  log,
  sharedSecret,
}: AuthorityOptions): Promise<CertificateBundle> {
  let authority = load(directory, "authority.pem");
  const path = authorityCertificatePath(directory);
  if (!authority || msLeft(authority.certificate, wallMs) < yearMs) {
    const { derivedKey, freshKey, issueAuthority } = await import("./issuing.ts");
    if (authority) log.warn("the certificate authority is signed anew; give clients its new certificate", { path });
    const key = authority?.key ?? (sharedSecret ? derivedKey(sharedSecret) : freshKey());
    authority = save(directory, "authority.pem", await issueAuthority(key, wallMs));
  }
  const pem = certificatesPem([authority.certificate]);
  if (readTextFile(path) !== pem) writeFileAtomically(path, pem);
  return authority;
}

/** A server certificate for these hosts from latchd's own authority. It is reused until a third of its life is left. */
export async function ownCertificate(hosts: readonly string[], options: AuthorityOptions): Promise<CertificateBundle> {
  const { directory, wallMs } = options;
  const authority = await openAuthority(options);
  const serves = ({ certificate }: CertificateBundle): boolean =>
    Date.parse(certificate.validFrom) <= wallMs &&
    msLeft(certificate, wallMs) > limits.certificateMs / 3 &&
    certificate.verify(authority.certificate.publicKey) &&
    hosts.every((host) => (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)));
  const last = load(directory, "server.pem");
  if (last && serves(last)) return last;
  const { issueCertificate } = await import("./issuing.ts");
  return save(directory, "server.pem", await issueCertificate(authority, hosts, wallMs));
}
