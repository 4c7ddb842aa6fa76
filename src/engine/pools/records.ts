// What pools store. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

export interface StoredPoolMember {
  readonly name: string;
  /** The text of a JSON object. */
  readonly data?: string | undefined;
  readonly disabled?: { readonly reason?: string | undefined } | undefined;
}

/** By namespace and name. Who holds a member is stored with the lease. */
export const poolRecords = defineTable<{ readonly members: readonly StoredPoolMember[] }>({
  name: "pools",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});
