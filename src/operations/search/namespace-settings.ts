import Type, { type Static } from "typebox";
import { allow } from "../../access/policy.ts";
import type { EngineSettings } from "../../engine/search/engine-settings.ts";
import { omitEmpty } from "../compat/fields.ts";
import { choice, fields, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";

const output = strictObject({
  namespace: Type.String(),
  preferred_engine: Type.String(),
  fallback_engine: Type.String(),
  etag: omitEmpty(Type.String({ description: "Absent until the settings are first saved." })),
});

function reportOf(namespace: string, { preferred, fallback, etag }: EngineSettings): Static<typeof output> {
  return { namespace, preferred_engine: preferred, fallback_engine: fallback, etag };
}

export const namespaceGet = defineOperation({
  name: "namespace_get",
  group: "search",
  lockd: "lockd.namespace.get",
  description:
    "See which search engines query may use in a namespace. Call it after query_engine_unavailable, or for the etag that namespace_update takes.",
  access: allow.read,
  effect: "reads",
  input: strictObject({ namespace: fields.namespace }),
  output,
  run: async (_input, { services, namespace }) => reportOf(namespace, await services.searchSettings.read(namespace)),
});

export const namespaceUpdate = defineOperation({
  name: "namespace_update",
  group: "search",
  lockd: "lockd.namespace.update",
  description:
    "Choose which search engines query may use in a namespace. Rarely needed: both give the same keys, and the default is the faster. A namespace needs no setting up before use.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    namespace: fields.namespace,
    preferred_engine: optional(choice("Used when a query names none. Left out, it stays as it is.", ["index", "scan"])),
    fallback_engine: optional(
      choice("Also allowed when a query names it. Left out, it stays as it is.", ["none", "scan"]),
    ),
    if_match: optional(text("Change nothing unless this is the etag from namespace_get.")),
  }),
  output,
  async run({ preferred_engine: preferred, fallback_engine: fallback, if_match }, { services, namespace }) {
    const etag = if_match?.replace(/^"|"$/g, "");
    return reportOf(namespace, await services.searchSettings.update(namespace, { preferred, fallback, etag }));
  },
});
