import type { ComponentChildren, VNode } from "preact";
import { count, counted } from "../format.ts";
import { useLive } from "../live.ts";
import { linkTo, pageLocation } from "../location.ts";
import { Empty, Pending } from "../parts/notice.tsx";
import { useLivePage } from "../parts/paging.tsx";
import { viewer } from "../session.ts";
import { DocumentView } from "./document-view.tsx";
import { isSelector, selectorOf, suggestionFor } from "./search-text.ts";

const keysPerPage = 50;
/** The most that one `query` returns. */
const countedMatches = 1000;

interface MatchesProps {
  namespace: string;
  search: string;
  open: string | undefined;
}

interface KeyGroup {
  readonly title: ComponentChildren;
  readonly keys: readonly { key: string; note?: string | false }[];
  readonly pager: VNode;
  readonly hasMore: boolean;
}

function tally(number: number, isPartial: boolean, noun: string): string {
  return isPartial ? `${count(number)} or more ${noun}s` : counted(number, noun);
}

function KeyCount({ namespace, search }: Omit<MatchesProps, "open">): VNode | null {
  const { result } = useLive("key_list", { namespace, prefix: search || undefined, limit: 1 });
  if (!result) return null;
  return <>{tally(result.count, result.count_is_partial, "key") + (search ? " with this prefix" : "")}</>;
}

function MatchCount({ namespace, search }: Omit<MatchesProps, "open">): VNode | null {
  const { result } = useLive("query", { namespace, query: selectorOf(search), limit: countedMatches });
  if (!result) return null;
  return <>{`${tally(result.keys?.length ?? 0, result.cursor !== undefined, "document")} with this content`}</>;
}

function NothingFound({ namespace, search }: Omit<MatchesProps, "open">): VNode {
  if (!search) {
    const flag = namespace === viewer.value?.default_namespace ? "" : ` -n ${namespace}`;
    return (
      <Empty icon="document" title="No documents here yet" command={`latchd put${flag} orders/1 '{"status":"open"}'`}>
        Any key can hold a JSON document and files.
      </Empty>
    );
  }
  const suggestion = suggestionFor(search);
  return (
    <Empty icon="search" title="No document matches">
      {suggestion ? (
        <>
          {suggestion.reason} Try{" "}
          <a class="link mono" href={linkTo("documents", { namespace, search: suggestion.search })}>
            {suggestion.search}
          </a>
        </>
      ) : (
        <>
          Type the start of a key, words from a document, or a selector such as <code>/status=open</code>.
        </>
      )}
    </Empty>
  );
}

function Browser({ groups, ...props }: MatchesProps & { groups: readonly KeyGroup[] }): VNode {
  const { namespace, open } = props;
  const filled = groups.filter(({ keys, hasMore }) => keys.length > 0 || hasMore);
  if (filled.length === 0 && !open) return <NothingFound {...props} />;
  const shown = open ?? filled.flatMap(({ keys }) => keys)[0]?.key;
  const linkToKey = (key?: string): string =>
    linkTo("documents", { ...pageLocation.value.parameters, namespace, open: key });
  return (
    <div class={open ? "browser opened" : "browser"}>
      <nav aria-label="Keys">
        {filled.map(({ title, keys, pager }) => (
          <>
            <p class="quiet">{title}</p>
            {keys.map(({ key, note }) => (
              <a key={key} class="mono" href={linkToKey(key)} aria-current={key === shown}>
                <bdi>{key}</bdi>
                {note && <span class="tag">{note}</span>}
              </a>
            ))}
            {pager}
          </>
        ))}
      </nav>
      {shown && <DocumentView key={shown} namespace={namespace} name={shown} backHref={linkToKey()} />}
    </div>
  );
}

/** Adds the documents whose content matches to the keys that begin with the search. */
function WithContent({ byKey, ...props }: MatchesProps & { byKey: KeyGroup }): VNode {
  const { namespace, search } = props;
  const { answer, pager } = useLivePage("query", {
    parameter: "match_page",
    inputAt: (cursor) => ({ namespace, query: selectorOf(search), limit: keysPerPage, cursor }),
    rowsOf: ({ keys }) => keys,
    nextOf: ({ cursor }) => cursor,
  });
  // A key may look like a selector that does not parse.
  if (!answer.result && !(answer.error && byKey.keys.length > 0)) return <Pending answer={answer} />;
  const keys = (answer.result?.keys ?? []).map((key) => ({ key }));
  const byContent = { title: <MatchCount {...props} />, keys, pager, hasMore: false };
  return <Browser {...props} groups={isSelector(search) ? [byContent, byKey] : [byKey, byContent]} />;
}

export function Matches(props: MatchesProps): VNode {
  const { namespace, search } = props;
  const { answer, pager } = useLivePage("key_list", {
    inputAt: (after) => ({ namespace, prefix: search || undefined, limit: keysPerPage, after }),
    rowsOf: ({ keys }) => keys,
    nextOf: ({ next_after }) => next_after,
  });
  if (!answer.result) return <Pending answer={answer} />;
  const keys = answer.result.keys.map(({ key, has_document, query_hidden }) => ({
    key,
    note: has_document ? query_hidden && "hidden" : "files only",
  }));
  const byKey = { title: <KeyCount {...props} />, keys, pager, hasMore: answer.result.next_after !== undefined };
  return selectorOf(search) ? <WithContent {...props} byKey={byKey} /> : <Browser {...props} groups={[byKey]} />;
}
