import Type from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { cleanNamespace } from "../../protocol/names.ts";
import { keyRecords } from "../../store/records.ts";
import { optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";

const afterEveryKey = "\u{10ffff}".repeat(limits.keyBytes);

export const namespaceList = defineOperation({
  name: "namespace_list",
  description: "List the namespaces that you may read and in which a key was ever written. Search one with query.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({ after: optional(text("The next_after of the page before.")) }),
  output: strictObject({
    next_after: optional(Type.String({ description: "Set when more may follow." })),
    namespaces: Type.Array(Type.String()),
  }),
  async run({ after }, { services: { store }, principal, signal }) {
    const namespaces: string[] = [];
    // One read for each namespace, however many keys it has.
    for (let scope = after ? cleanNamespace(after) : ""; namespaces.length < limits.listedNamespaces; ) {
      signal.throwIfAborted();
      const [next] = await store.list({ table: keyRecords.name, after: { scope, key: afterEveryKey }, limit: 1 });
      if (!next) return { namespaces };
      scope = next.scope;
      if (may(principal, "read", scope)) namespaces.push(scope);
    }
    return { next_after: namespaces.at(-1), namespaces };
  },
});
