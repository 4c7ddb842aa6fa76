import { metaRecords, revokedTokensScope } from "../store/records.ts";
import type { Change, Store } from "../store/store.ts";

/** Records a revoked token's hash for good, so that a stale copy of its file is never adopted. */
export function recordRevocation(hash: string | undefined): Change[] {
  return hash ? [metaRecords.put(revokedTokensScope, hash, true)] : [];
}

export async function wasRevoked(store: Store, hash: string): Promise<boolean> {
  return (await metaRecords.get(store, revokedTokensScope, hash)) !== undefined;
}
