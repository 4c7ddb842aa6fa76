import Type from "typebox";
import { allow, may } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { cleanNamespace } from "../../protocol/names.ts";
import { omitEmpty } from "../compat/fields.ts";
import { fields, integer, invalidArgument, optional, strictObject, text } from "../fields.ts";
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

export const keyList = defineOperation({
  name: "key_list",
  group: "dashboard",
  description:
    "List the keys that have a document or attachments, in order, hidden ones too. To find keys by content, call query.",
  access: allow.read,
  effect: "reads",
  input: strictObject({
    prefix: optional(text("Only keys that begin with this. Case matters.")),
    namespace: fields.namespace,
    after: optional(text("The next_after of the page before.")),
    limit: optional(integer("Keys to list. Default 100.", { minimum: 1, maximum: limits.listedKeys })),
  }),
  output: strictObject({
    namespace: Type.String(),
    count: Type.Integer({ description: "The keys on this page and after it." }),
    count_is_partial: Type.Boolean({ description: "Counting stopped early, so there may be more." }),
    next_after: optional(Type.String({ description: "Set when more may follow." })),
    keys: Type.Array(
      strictObject({
        key: Type.String(),
        has_document: Type.Boolean(),
        query_hidden: Type.Boolean(),
        attachments: Type.Integer(),
      }),
    ),
  }),
  async run({ prefix = "", after, limit = 100 }, { services: { documents }, namespace, signal }) {
    for (const [name, value = ""] of Object.entries({ prefix, after }))
      if (value.includes("\0") || !value.isWellFormed()) throw invalidArgument(name, "no key has such characters");
    if (after !== undefined && !after.startsWith(prefix))
      throw invalidArgument("after", "it belongs to another prefix; leave it out to start again");
    const keys = [];
    let [count, visited] = [0, 0];
    let stoppedAt: string | undefined;
    for await (const { key, value } of documents.withPrefix(namespace, prefix, after)) {
      signal.throwIfAborted();
      const [has_document, attachments] = [value.document !== undefined, value.attachments?.length ?? 0];
      if ((has_document || attachments > 0) && ++count <= limit)
        keys.push({ key, has_document, query_hidden: value.hidden === true, attachments });
      if (++visited < limits.countedKeys) continue;
      stoppedAt = key;
      break;
    }
    const next_after = count > limit ? keys.at(-1)?.key : stoppedAt;
    return { namespace, count, count_is_partial: stoppedAt !== undefined, next_after, keys };
  },
});
