import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { randomHex } from "../../lib/random.ts";
import { omitEmpty } from "../compat/fields.ts";
import { fields, optional, strictObject, text } from "../fields.ts";
import { defineOperation } from "../operation.ts";

export const indexFlush = defineOperation({
  name: "index_flush",
  group: "search",
  lockd: "lockd.index.flush",
  description:
    "Bring the search index up to date now. A query is right without it; after a bulk load it makes the next queries faster.",
  access: allow.write,
  effect: "writes",
  input: strictObject({
    namespace: fields.namespace,
    mode: optional(text("wait returns when it is done. Default async, which returns at once.")),
  }),
  output: strictObject({
    namespace: Type.String(),
    mode: Type.String(),
    accepted: Type.Boolean(),
    flushed: Type.Boolean(),
    pending: Type.Boolean({ description: "Whether commits may remain to be indexed." }),
    index_seq: omitEmpty(Type.Integer()),
    flush_id: omitEmpty(Type.String()),
  }),
  async run({ mode }, { services: { search, random }, namespace, signal }) {
    if (mode?.toLowerCase() === "wait") {
      const indexSeq = await search.flush(signal);
      return { namespace, mode: "wait", accepted: true, flushed: true, pending: search.pending, index_seq: indexSeq };
    }
    search.hurry();
    return {
      namespace,
      mode: "async",
      accepted: true,
      flushed: false,
      pending: search.pending,
      flush_id: randomHex(random, 16),
    };
  },
});
