import Type from "typebox";
import type { KeyState } from "../../engine/leases/key-state.ts";
import type { DurableLease } from "../../engine/leases/lease.ts";
import { fields, flag, invalidArgument, optional, text, txnIdField } from "../fields.ts";
import type { Call } from "../operation.ts";
import type { StateServices } from "../services.ts";

/** The inputs of a write under a lease. */
export const leaseFields = {
  key: fields.key,
  lease_id: fields.lease_id,
  namespace: fields.namespace,
  txn_id: txnIdField("If given, it must be the lease's."),
  fencing_token: fields.fencing_token,
};

/** The inputs of a read. */
export const readFields = {
  key: fields.key,
  namespace: fields.namespace,
  public: flag("Default true: what is committed. False, with lease_id: your staged changes too."),
  lease_id: optional(text("Only with public:false.")),
};

export const keyMembers = { namespace: Type.String(), key: Type.String() };

export interface LeaseInput {
  readonly key: string;
  readonly lease_id: string;
  readonly txn_id?: string;
  readonly fencing_token?: number;
}

export type ReadInput = Omit<LeaseInput, "lease_id"> & { readonly lease_id?: string; readonly public?: boolean };

export function requireLease(
  { key, lease_id, txn_id, fencing_token }: LeaseInput,
  { services, namespace }: Call<StateServices>,
): DurableLease {
  return services.staging.requireLease({ leaseId: lease_id, namespace, key, fence: fencing_token, txnId: txn_id });
}

/** The key as committed, or as the holder of its lease sees it. */
export function readView(input: ReadInput, call: Call<StateServices>): Promise<KeyState> {
  const { key, lease_id } = input;
  const { documents, staging } = call.services;
  if (input.public === false) {
    if (!lease_id)
      throw invalidArgument("lease_id", "public:false reads under a lease; pass its id, or leave out public");
    return staging.read(requireLease({ ...input, lease_id }, call), key);
  }
  if (lease_id) throw invalidArgument("lease_id", "pass public:false to read under the lease, or leave out lease_id");
  return documents.read(call.namespace, key);
}
