import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { useLive } from "../live.ts";
import { amendLocation, type PageLocation } from "../location.ts";
import { Card } from "../parts/card.tsx";
import { Search } from "../parts/controls.tsx";
import { Pending } from "../parts/notice.tsx";
import { Matches } from "./matches.tsx";

/** Another namespace or search starts at its first page, with nothing open. */
const fromTheStart = { open: undefined, page: undefined, match_page: undefined };

export function DocumentsPage(parameters: PageLocation["parameters"]): VNode {
  const { search = "", open } = parameters;
  const context = useLive("dashboard_context", {}, []);
  const written = useLive("namespace_list", {});
  const [own, used] = [context.result?.namespaces, written.result?.namespaces];
  // Chosen once, so that a first write elsewhere does not take the page away from its reader.
  const home = useRef<string | undefined>(undefined);
  if (own && (used || written.error))
    home.current ??= own.find((name) => used?.includes(name)) ?? own[0] ?? used?.[0] ?? "";
  const namespace = parameters.namespace ?? home.current;
  const names = new Set([...(namespace ? [namespace] : []), ...(own ?? []), ...(used ?? [])]);
  return (
    <>
      <h1 class="unseen">Documents</h1>
      <Card
        title="Documents"
        tools={
          <>
            <label class="quiet" for="namespace">
              Namespace
            </label>
            <select
              id="namespace"
              value={namespace}
              onChange={({ currentTarget }) => amendLocation({ namespace: currentTarget.value, ...fromTheStart })}
            >
              {[...names].sort().map((name) => (
                <option key={name}>{name}</option>
              ))}
            </select>
            <Search
              label="Search documents"
              placeholder="Key prefix, words, /status=open"
              value={search}
              onChange={(search) => amendLocation({ search, ...fromTheStart })}
            />
          </>
        }
      >
        {namespace === undefined && <Pending answer={context} />}
        {namespace === "" && <p class="nothing">You may read no namespace; ask the owner for a grant.</p>}
        {namespace && (
          <Matches key={`${namespace} ${search.trim()}`} namespace={namespace} search={search.trim()} open={open} />
        )}
      </Card>
    </>
  );
}
