import { limits } from "../../config/limits.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { cleanNamespace } from "../../protocol/names.ts";
import type { Permission } from "../principal.ts";
import { isPrivateNamespace } from "../principal.ts";

/** Permissions by shared namespace. The entry `*` covers every namespace that has none of its own. */
export type NamespaceGrants = ReadonlyMap<string, Permission>;

export const defaultGrants: NamespaceGrants = new Map([["*", "read_write"]]);

const permissions: readonly Permission[] = ["none", "read", "write", "read_write", "manage"];

function invalidGrant(problem: string): LatchdError {
  return new LatchdError("invalid_argument", `grants: ${problem}`);
}

/** Validates a caller's `{namespace: permission}` and merges it into `base`. A `null` removes that entry. */
export function readGrants(
  given: Readonly<Record<string, unknown>>,
  base: NamespaceGrants = new Map(),
): NamespaceGrants {
  const grants = new Map(base);
  for (const [name, word] of Object.entries(given)) {
    const namespace = name === "*" ? name : cleanNamespace(name);
    if (isPrivateNamespace(namespace))
      throw invalidGrant(`${quoted(name)} is private and cannot be granted; share through a group instead`);
    const permission = permissions.find((one) => one === word);
    if (permission) grants.set(namespace, permission);
    else if (word === null) grants.delete(namespace);
    else throw invalidGrant(`the permission for ${quoted(name)} must be one of ${permissions.join(", ")}`);
    if (grants.size > limits.grantsPerAgent)
      throw invalidGrant(`an agent has at most ${limits.grantsPerAgent}; use "*" for the rest`);
  }
  return grants;
}
