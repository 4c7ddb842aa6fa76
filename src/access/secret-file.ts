import { chmodSync, statSync } from "node:fs";
import { limits } from "../config/limits.ts";
import { messageOf, SetupError } from "../lib/errors.ts";
import { readTextFile, writeFileAtomically } from "../lib/files.ts";
import { type Random, randomHex } from "../lib/random.ts";
import { metaRecords, revokedTokensScope } from "../store/records.ts";
import type { Change, Store } from "../store/store.ts";

export function mintSecret(random: Random): string {
  return randomHex(random, 64);
}

/** Restricts a hand-made secret file to its owner. Failure is ignored, since the mount may be read-only. */
function makePrivate(path: string): void {
  try {
    if (statSync(path).mode & 0o077) chmodSync(path, 0o600);
  } catch {}
}

/** Reads a secret of 64 hex digits, in any common text encoding. `undefined` if the file is missing or blank. */
export function readSecretFile(path: string): string | undefined {
  let secret: string | undefined;
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found && (!found.isFile() || found.size > limits.secretFileBytes)) throw new Error("it is not a small file");
    secret = readTextFile(path)?.trim();
  } catch (error) {
    throw new SetupError(`cannot read ${path} (${messageOf(error)}); make it a readable text file, or delete it`);
  }
  if (!secret) return undefined;
  if (!/^[0-9a-f]{64}$/i.test(secret))
    throw new SetupError(`${path} must hold 64 hex digits on one line; correct it, or delete it`);
  makePrivate(path);
  return secret;
}

/** Writes a new secret to `path` and returns it. Synchronous, so only for start-up. */
export function createSecretFile(path: string, random: Random): string {
  const secret = mintSecret(random);
  try {
    writeFileAtomically(path, `${secret}\n`);
  } catch (error) {
    throw new SetupError(`cannot write ${path} (${messageOf(error)}); check the data directory and its disk`);
  }
  return secret;
}

/** Records a revoked token's hash for good, so that a stale copy of its file is never adopted. */
export function recordRevocation(hash: string | undefined): Change[] {
  return hash ? [metaRecords.put(revokedTokensScope, hash, true)] : [];
}

export async function wasRevoked(store: Store, hash: string): Promise<boolean> {
  return (await metaRecords.get(store, revokedTokensScope, hash)) !== undefined;
}
