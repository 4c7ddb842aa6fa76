// What rates and periods store. These shapes are part of the stored format: see store/registry.ts.
import { defineTable } from "../../store/registry.ts";

export interface StoredRateGrant {
  readonly key: string;
  readonly limit: number;
  readonly periodMs: number;
  /** Unix time. */
  readonly atMs: number;
}

export interface StoredRateWaiter {
  readonly key: string;
  readonly limit: number;
  readonly periodMs: number;
  readonly order: number;
  readonly owner: string;
  readonly principal: string;
}

/** The latest run under `once_per_seconds` that succeeded. */
export interface StoredPeriodRun {
  /** Unix time. */
  readonly beganAtMs: number;
  readonly periodMs: number;
  readonly owner: string;
}

/** By namespace and a random id. A row expires when its grant leaves the window. */
export const rateGrants = defineTable<StoredRateGrant>({
  name: "rate_grants",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});

/** By namespace and a digest of the request. */
export const rateWaiters = defineTable<StoredRateWaiter>({
  name: "rate_waiters",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});

/** By namespace and key. A row expires with its period. */
export const periodRuns = defineTable<StoredPeriodRun>({
  name: "period_runs",
  version: 2,
  scope: "namespace",
  owner: "row scope",
});
