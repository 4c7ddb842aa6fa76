import type { Output } from "../../client/calls.ts";
import { formatTable } from "./output.ts";

export function formatPools(pools: Output<"pool_list">["pools"], showsNamespace = false): string {
  const first = showsNamespace ? 0 : 1;
  const rows = pools.map(({ namespace, pool, size, free, held, disabled, waiter_count }) =>
    [namespace, pool, size, free, held, disabled, waiter_count].slice(first).map(String),
  );
  return formatTable(["NAMESPACE", "POOL", "MEMBERS", "FREE", "HELD", "DISABLED", "WAITING"].slice(first), rows);
}
