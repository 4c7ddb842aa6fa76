import { useEffect, useState } from "preact/hooks";
import type { FeedResult } from "./feed.ts";
import { type CallError, call, type DashboardOperation, type InputOf, type OutputOf } from "./server.ts";

/** Calls an operation that is too costly for the live feed. It is repeated only when `input` or `revision` changes. */
export function useCall<Name extends DashboardOperation>(
  operation: Name,
  input: InputOf<Name>,
  revision?: unknown,
): FeedResult<OutputOf<Name>> {
  const [answer, show] = useState<FeedResult<OutputOf<Name>>>({});
  useEffect(() => {
    let isWanted = true;
    call(operation, input).then(
      (result) => isWanted && show({ result }),
      ({ code, message }: CallError) => isWanted && show({ error: code, detail: message }),
    );
    return () => {
      isWanted = false;
    };
  }, [operation, JSON.stringify(input), revision]);
  return answer;
}
