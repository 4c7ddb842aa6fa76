import Type from "typebox";
import { allow } from "../../access/policy.ts";
import { documentOf } from "../../engine/leases/key-state.ts";
import { writeWith } from "../../engine/state/content.ts";
import { strictObject } from "../fields.ts";
import { type Call, defineOperation } from "../operation.ts";
import type { SearchServices } from "../services.ts";
import { pageMembers, type QueryResult, queryInput, queryPage } from "./query.ts";

const lineEnd = Buffer.from("}\n");

async function* linesOf(
  { keys, versions }: QueryResult,
  selector: string,
  call: Call<SearchServices>,
): AsyncIterable<Uint8Array> {
  const { services, namespace, signal } = call;
  for (const [index, key] of keys.entries()) {
    signal.throwIfAborted();
    const state = await services.matches.read(namespace, key, selector, versions[index]);
    const document = state && documentOf(state);
    if (!document) continue;
    yield Buffer.from(
      `{"ns":${JSON.stringify(namespace)},"key":${JSON.stringify(key)},"ver":${state.record.version},"doc":`,
    );
    yield* services.contents.read(document);
    yield lineEnd;
  }
}

export const queryStream = defineOperation({
  name: "query_stream",
  group: "search",
  lockd: "lockd.query.stream",
  description:
    "As query, but with the documents: gives a one-time URL (curl URL) with one JSON line per match. Pass cursor back for more.",
  access: allow.read,
  effect: "reads",
  input: queryInput,
  output: strictObject({
    ...pageMembers,
    download_url: Type.String({ description: "Works once, with no credential." }),
    download_method: Type.String(),
    download_expires_at_unix: Type.Integer(),
  }),
  async run(input, call) {
    const { services, namespace } = call;
    const page = await queryPage(input, call);
    // Copied now, so that the download shows the documents as they were and holds none of them in memory.
    const lines = await services.contents.save(linesOf(page, input.query, call));
    const downloadHeaders = {
      contentType: "application/x-ndjson",
      fileName: "lockd-query.ndjson",
      headers: { "x-lockd-query-namespace": namespace },
    };
    return writeWith(lines, async () => ({
      ...page,
      ...services.transfers.offerDownload(lines, downloadHeaders, call),
    }));
  },
});
