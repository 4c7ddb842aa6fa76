import Type, { type Static } from "typebox";
import { allow } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { chooseEngine } from "../../engine/search/engine-settings.ts";
import { LatchdError } from "../../protocol/errors.ts";
import { omitEmpty, zeroAsAbsent } from "../compat/fields.ts";
import { choice, fields, integer, optional, positiveOr, strictObject, text } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { SearchServices } from "../services.ts";

/** The input of `query` and of `query_stream`. */
export const queryInput = strictObject({
  query: Type.String({
    description:
      'Comma-separated clauses that must all hold: /status=open, /n>=3, /a/b!=x, in{field=/tags,any=a|b}, exists{/id}, icontains{field=/...,value="two words"} (/... is any field). Prefix {} terms with or. or not. Blank matches all.',
  }),
  namespace: fields.namespace,
  limit: zeroAsAbsent(integer(`Keys per page. Default 100, at most ${limits.queryKeys}.`)),
  cursor: optional(text("From the previous page.")),
  engine: optional(choice("Leave out; the results are the same.", ["auto", "index", "scan"])),
  refresh: optional(text("Not needed; wait_for waits for indexing.")),
  fields: optional(Type.Unsafe<object>({ type: "object", description: "Ignored." })),
});

/** The result fields that `query` and `query_stream` share. */
export const pageMembers = {
  namespace: Type.String(),
  cursor: omitEmpty(Type.String({ description: "Absent on the last page." })),
  index_seq: omitEmpty(Type.Integer()),
  metadata: omitEmpty(Type.Unsafe<Record<string, string>>({ type: "object" })),
};

export interface QueryResult {
  readonly namespace: string;
  readonly cursor: string | undefined;
  readonly index_seq: number;
  readonly metadata: Record<string, string> | undefined;
  readonly keys: string[];
  readonly versions: number[];
}

const cursorMark = "after.";

function cursorAfter(key: string): string {
  return cursorMark + Buffer.from(key).toString("base64url");
}

function keyOfCursor(cursor: string): string {
  const key = Buffer.from(cursor.slice(cursorMark.length), "base64url").toString();
  if (key !== "" && !key.includes("\0") && cursorAfter(key) === cursor) return key;
  throw new LatchdError("invalid_cursor", "pass the previous page's cursor unchanged, or none to start again");
}

/** Runs one page of a query, for a caller that may read the call's namespace. */
export async function queryPage(
  input: Static<typeof queryInput>,
  { services, namespace, signal }: Call<SearchServices>,
): Promise<QueryResult> {
  const { search } = services;
  if (input.refresh && !/^wait[_-]for$/i.test(input.refresh))
    throw new LatchdError("invalid_refresh", "refresh is wait_for, or left out");
  const after = input.cursor === undefined ? undefined : keyOfCursor(input.cursor);
  const limit = Math.min(positiveOr(input.limit, 100), limits.queryKeys);
  const engine = chooseEngine(await services.searchSettings.read(namespace), input.engine ?? "auto");
  if (input.refresh && engine === "index") await search.flush(signal);
  const { keys, versions, more, indexSeq } = await search.query({
    namespace,
    selector: input.query,
    engine,
    after,
    limit,
    signal,
  });
  const last = keys.at(-1);
  return {
    namespace,
    cursor: more && last !== undefined ? cursorAfter(last) : undefined,
    index_seq: indexSeq,
    metadata: engine === "index" ? { index_pending: String(search.pending) } : undefined,
    keys,
    versions,
  };
}

export const query = defineOperation({
  name: "query",
  group: "search",
  lockd: "lockd.query",
  description:
    "Find the keys whose stored JSON matches a selector, in key order. It sees every committed write. Read a match with `get`; pass cursor back for more.",
  access: allow.read,
  effect: "reads",
  coreTool: { hides: ["engine", "refresh", "fields"] },
  input: queryInput,
  output: strictObject({
    ...pageMembers,
    keys: omitEmpty(Type.Array(Type.String(), { description: "Absent if none match." })),
  }),
  run: queryPage,
});
