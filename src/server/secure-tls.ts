import type { X509Certificate } from "node:crypto";
import { ownCertificate } from "../access/tls/authority.ts";
import { certificatesPem, keyPem, readBundle, readCertificates } from "../access/tls/bundle.ts";
import type { ListenerOptions } from "./open-listeners.ts";
import { readNamedFile } from "./read-settings.ts";

export interface SecureTls {
  readonly options: Bun.TLSOptions;
  readonly certificate: X509Certificate;
}

/** The secure listener's TLS options: from `--bundle`, read afresh, or else from latchd's own authority. */
export async function readSecureTls(
  { settings, directory, log }: ListenerOptions,
  hosts: readonly string[],
  wallMs: number,
): Promise<SecureTls> {
  const { bundle, clientCa, secretKey } = settings;
  const { certificate, chain, key } = bundle
    ? readBundle(`--bundle: ${bundle}`, readNamedFile("bundle", bundle))
    : await ownCertificate(hosts, { directory, log, wallMs, sharedSecret: secretKey });
  const options: Bun.TLSOptions = { cert: certificatesPem([certificate, ...chain]), key: keyPem(key) };
  if (!clientCa) return { certificate, options };
  const ca = certificatesPem(readCertificates(`--client-ca: ${clientCa}`, readNamedFile("client-ca", clientCa)));
  return { certificate, options: { ...options, ca, requestCert: true, rejectUnauthorized: true } };
}
