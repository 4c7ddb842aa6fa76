import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLive } from "../feed.ts";
import { amendLocation, linkTo, type PageLocation } from "../location.ts";
import { Card } from "../parts/card.tsx";
import { Search } from "../parts/controls.tsx";
import { Empty, Pending } from "../parts/notice.tsx";
import { Pager } from "../parts/table.tsx";
import { viewer } from "../session.ts";
import { useCall } from "../use-call.ts";
import { DocumentView } from "./document-view.tsx";

const keysPerPage = 50;

/** Turns the search box's text into a selector. Plain words must each be found in some field. */
function selectorOf(search: string): string {
  if (/^\/|^[\w.]+\{/.test(search)) return search;
  // A selector has no way to escape a quote or a backslash.
  return (search.match(/[^\s"\\]+/g) ?? []).map((word) => `icontains{field=/...,value="${word}"}`).join(",");
}

interface MatchesProps {
  namespace: string;
  search: string;
  open: string | undefined;
}

function Matches({ namespace, search, open }: MatchesProps): VNode {
  const [cursors, setCursors] = useState<string[]>([]);
  const answer = useLive("query", { namespace, query: selectorOf(search), limit: keysPerPage, cursor: cursors.at(-1) });
  // A search finds neither a hidden document nor a key with only attachments, so the exact key is tried as well.
  const exact = useLive("describe", { namespace, key: search }).result;
  if (!answer.result) return <Pending answer={answer} />;
  const { keys = [], cursor } = answer.result;
  const isFirstPage = cursors.length === 0;
  const listed = [...new Set([...(exact?.version && isFirstPage ? [exact.key] : []), ...keys])];
  if (listed.length === 0 && isFirstPage) {
    const flag = namespace === viewer.value?.default_namespace ? "" : ` -n ${namespace}`;
    return search ? (
      <Empty icon="search" title="No document matches" />
    ) : (
      <Empty icon="document" title="No documents here yet" command={`latchd put${flag} orders/1 '{"status":"open"}'`}>
        Any key can hold a JSON document and files.
      </Empty>
    );
  }
  const shown = open ?? listed[0];
  return (
    <div class={open ? "browser opened" : "browser"}>
      <nav aria-label="Keys">
        {listed.map((key) => (
          <a
            key={key}
            class="mono"
            href={linkTo("documents", { namespace, search, open: key })}
            aria-current={key === shown}
          >
            <bdi>{key}</bdi>
          </a>
        ))}
        <Pager cursors={cursors} next={cursor} onChange={setCursors} />
      </nav>
      {shown && (
        <DocumentView
          key={shown}
          namespace={namespace}
          name={shown}
          backHref={linkTo("documents", { namespace, search })}
        />
      )}
    </div>
  );
}

export function DocumentsPage(parameters: PageLocation["parameters"]): VNode {
  const home = viewer.value?.default_namespace ?? "";
  const { namespace = home, search = "", open } = parameters;
  const known = useCall("namespace_list", {}).result?.namespaces ?? [];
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
              onChange={({ currentTarget }) => amendLocation({ namespace: currentTarget.value, open: undefined })}
            >
              {[...new Set([home, namespace, ...known])].sort().map((name) => (
                <option key={name}>{name}</option>
              ))}
            </select>
            <Search
              label="Search documents"
              placeholder="Words, a key, or /status=open"
              value={search}
              onChange={(search) => amendLocation({ search, open: undefined })}
            />
          </>
        }
      >
        <Matches key={`${namespace} ${search.trim()}`} namespace={namespace} search={search.trim()} open={open} />
      </Card>
    </>
  );
}
