import type { SearchDatabase } from "../../store/search-index.ts";
import type { StoreLocation } from "../../store/store.ts";
import { serveCalls } from "../../store/threads.ts";
import { type PageRequest, Searcher } from "./searcher.ts";

export type SearchCall = { readonly location: StoreLocation } & (
  | { readonly kind: "query"; readonly request: PageRequest }
  | { readonly kind: "catchUp" }
  | { readonly kind: "forget"; readonly namespace: string }
);

async function openDatabase(location: StoreLocation): Promise<SearchDatabase> {
  if (location.kind === "sqlite")
    return (await import("../../store/sqlite/search-database.ts")).openSqliteSearch(location.directory);
  return (await import("../../store/postgres/search-database.ts")).openPostgresSearch(location.url);
}

let opening: Promise<Searcher> | undefined;
let isRemote = false;

async function handle(call: SearchCall, signal: AbortSignal): Promise<unknown> {
  isRemote = call.location.kind === "postgres";
  opening ??= openDatabase(call.location).then(
    (database) => new Searcher(database),
    (error) => {
      opening = undefined;
      throw error;
    },
  );
  const searcher = await opening;
  if (call.kind === "query") return searcher.query(call.request, signal);
  return call.kind === "catchUp" ? searcher.catchUp(signal) : searcher.forget(call.namespace, signal);
}

serveCalls(handle, {
  // A database that has gone silent would hold up a deposed leader until each statement times out. Closing the
  // connections rolls their work back.
  mayAbandonCalls: () => isRemote,
  close: async () => (await opening)?.close(isRemote),
});
