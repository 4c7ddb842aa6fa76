import Type from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { cleanNamespace } from "../../protocol/names.ts";
import { omitEmpty } from "../compat/fields.ts";
import { optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const namespaceList = defineOperation({
  name: "namespace_list",
  group: "dashboard",
  description: "List the namespaces that you may read and in which a key was ever written. Search one with query.",
  access: allow.reader,
  effect: "reads",
  input: strictObject({ after: optional(text("The next_after of the page before.")) }),
  output: strictObject({
    next_after: omitEmpty(Type.String({ description: "Set when more may follow." })),
    namespaces: Type.Array(Type.String()),
  }),
  async run({ after }, { services: { documents }, principal, signal }) {
    const namespaces: string[] = [];
    for (let scope = after ? cleanNamespace(after) : ""; namespaces.length < limits.listedNamespaces; ) {
      signal.throwIfAborted();
      const next = await documents.nextNamespace(scope);
      if (next === undefined) return { namespaces };
      scope = next;
      if (may(principal, "read", scope)) namespaces.push(scope);
    }
    return { next_after: namespaces.at(-1), namespaces };
  },
});
