// What search stores beside its index. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

export interface StoredSearchSettings {
  readonly preferred: "index" | "scan";
  readonly fallback: "none" | "scan";
  readonly etag: string;
}

/** By namespace. */
export const searchSettings = defineTable<StoredSearchSettings>({
  name: "search_settings",
  version: 1,
  scope: "namespace",
  owner: "row key",
});
