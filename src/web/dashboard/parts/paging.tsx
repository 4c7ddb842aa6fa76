import type { VNode } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { type LiveAnswer, useLive } from "../live.ts";
import { amendLocation, pageLocation } from "../location.ts";
import { useObserved } from "../observable.ts";
import type { DashboardOperation, InputOf, OutputOf } from "../server.ts";
import { Pager } from "./table.tsx";

interface PagingOptions<Name> {
  /** The parameter of the address that holds the page. Clear it when a filter changes. */
  parameter?: string;
  /** The call's input for the page at this cursor, which is absent for the first page. */
  inputAt(cursor: string | undefined): InputOf<Name>;
  rowsOf(result: OutputOf<Name>): readonly unknown[] | undefined;
  nextOf(result: OutputOf<Name>): string | undefined;
}

interface LivePage<Name> {
  readonly answer: LiveAnswer<OutputOf<Name>>;
  readonly pager: VNode;
  readonly isFirst: boolean;
}

/** One live page of a listing. The address keeps the cursors that led to it, and a page that empties gives way to the one before. */
export function useLivePage<Name extends DashboardOperation>(
  operation: Name,
  { parameter = "page", inputAt, rowsOf, nextOf }: PagingOptions<Name>,
): LivePage<Name> {
  const trail = useObserved(pageLocation).parameters[parameter];
  const cursors = trail ? new URLSearchParams(trail).getAll("") : [];
  const turnTo = (next: readonly string[]): void =>
    amendLocation({ [parameter]: String(new URLSearchParams(next.map((cursor) => ["", cursor]))) });
  const answer = useLive(operation, inputAt(cursors.at(-1)));
  const { result, error, isCurrent } = answer;
  const next = result && nextOf(result);
  const isEmpty = result !== undefined && !rowsOf(result)?.length && !next;
  const isBadCursor = error !== undefined && /invalid|cursor/.test(error);
  const isGone = isCurrent === true && cursors.length > 0 && (isEmpty || isBadCursor);
  useLayoutEffect(() => {
    if (isGone) turnTo(isBadCursor ? [] : cursors.slice(0, -1));
  }, [isGone, trail]);
  // Between two pages, an empty answer would flash "nothing here".
  const isTurning = isGone || (!isCurrent && (isEmpty || isBadCursor));
  return {
    answer: isTurning ? {} : answer,
    pager: <Pager cursors={cursors} next={next} onChange={turnTo} />,
    isFirst: cursors.length === 0,
  };
}
