import { join } from "node:path";
import type { EngineContext } from "../engine/context.ts";
import { sha256Hex } from "../lib/digest.ts";
import { metaRecords, ownerTokenHashRow } from "../store/records.ts";
import { accessEvent } from "./access-events.ts";
import { createSecretFile, readSecretFile, recordRevocation, wasRevoked } from "./secret-file.ts";

/** Loads or creates the owner's token and returns its hash. A new or changed file revokes the previous token. */
export async function adoptOwnerToken(context: EngineContext, directory: string): Promise<string> {
  const { settings, store, journal, random, log } = context;
  if (settings.ownerToken) return sha256Hex(settings.ownerToken);
  const path = join(directory, "owner.token");
  let token = readSecretFile(path);
  if (token && (await wasRevoked(store, sha256Hex(token)))) {
    log.warn("the owner's token file held a revoked token, and now holds a new one", { path });
    token = undefined;
  }
  const hash = sha256Hex(token ?? createSecretFile(path, random));
  const earlier = (await metaRecords.get(store, "", ownerTokenHashRow.key))?.value as string | undefined;
  const events = earlier ? [accessEvent("access.token_rotated", undefined)] : [];
  if (earlier !== hash)
    await journal.commit([metaRecords.put("", ownerTokenHashRow.key, hash), ...recordRevocation(earlier), ...events]);
  return hash;
}
