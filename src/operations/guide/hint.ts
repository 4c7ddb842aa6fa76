import Type from "typebox";
import { allow, may, mayManage } from "../../access/policy.ts";
import type { Permission, Principal } from "../../access/principal.ts";
import { privateNamespacesOf } from "../../access/principal.ts";
import { omitEmpty } from "../compat/fields.ts";
import { strictObject } from "../fields.ts";
import { defineOperation } from "../operation.ts";

function permissionIn(principal: Principal, namespace: string): Permission {
  if (principal.role !== "owner" && mayManage(principal, namespace)) return "manage";
  const mayWrite = may(principal, "write", namespace);
  if (may(principal, "read", namespace)) return mayWrite ? "read_write" : "read";
  return mayWrite ? "write" : "none";
}

function namedNamespaces(principal: Principal): string[] {
  const names = new Set([principal.defaultNamespace, ...principal.grants.keys(), ...privateNamespacesOf(principal)]);
  names.delete("*");
  return [...names].sort();
}

export const hint = defineOperation({
  name: "hint",
  group: "guide",
  lockd: "lockd.hint",
  description:
    "Learn who the server takes you for, which namespaces you may read and write, and how large a payload may be inline.",
  access: allow.member,
  effect: "reads",
  input: strictObject({}),
  output: strictObject({
    principal: Type.String({ description: "The verified caller." }),
    client_id: omitEmpty(Type.String()),
    default_namespace: Type.String(),
    inline_max_payload_bytes: Type.Integer(),
    namespace_hints: omitEmpty(Type.Array(strictObject({ namespace: Type.String(), permission: Type.String() }))),
    wildcard_permission: omitEmpty(Type.String({ description: "In the shared namespaces that are not listed." })),
    claim_uris: omitEmpty(Type.Array(Type.String())),
    token_scopes: omitEmpty(Type.Array(Type.String())),
    source: Type.String(),
    notes: omitEmpty(Type.Array(Type.String())),
  }),
  run(_input, { principal, services }) {
    const named = namedNamespaces(principal).map((namespace) => ({
      namespace,
      permission: permissionIn(principal, namespace),
    }));
    const wildcard = { namespace: "ALL", permission: permissionIn(principal, "*") };
    const isOpen = ({ permission }: { permission: Permission }): boolean => permission !== "none";
    return {
      principal: principal.id,
      client_id: principal.clientId,
      default_namespace: principal.defaultNamespace,
      inline_max_payload_bytes: services.settings.inlineMaxBytes,
      namespace_hints: named.filter(isOpen),
      wildcard_permission: isOpen(wildcard) ? wildcard.permission : undefined,
      claim_uris: [wildcard, ...named]
        .filter(isOpen)
        // lockd has no word for manage.
        .map((claim) => `lockd://ns/${claim.namespace}?perm=${claim.permission.replace("manage", "read_write")}`),
      token_scopes: principal.scopes?.toSorted(),
      source: "latchd_grants",
      notes: named.filter((claim) => !isOpen(claim)).map(({ namespace }) => `You have no access to ${namespace}.`),
    };
  },
});
