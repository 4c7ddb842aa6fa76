// What transactions store. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

/** Transactions that were rolled back, by principal and transaction id, so that a late member cannot commit alone. */
export const rollbacks = defineTable<true>({ name: "rollbacks", version: 1, scope: "principal", owner: "row scope" });
