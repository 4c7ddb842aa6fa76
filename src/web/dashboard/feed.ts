import { useLayoutEffect, useState } from "preact/hooks";
import { messageOf } from "../../lib/errors.ts";
import { createEventParser } from "../../protocol/server-sent-events.ts";
import { Observable } from "./observable.ts";
import type { DashboardOperation, InputOf, OutputOf } from "./server.ts";
import { request } from "./server.ts";
import { identify, viewer } from "./session.ts";

/** An operation's latest result or error. Both are absent until the first reply arrives. */
export interface FeedResult<Result> {
  readonly result?: Result;
  readonly error?: string;
  readonly detail?: string;
}

interface Watch {
  readonly operation: string;
  readonly input: object;
  show(answer: FeedResult<never>): void;
}

/** Why the page is out of date, while it is. */
export const outage = new Observable<string | undefined>(undefined);

const watches = new Set<Watch>();
// The server sends keep-alives more often than this, so a longer silence means a dead connection.
const silenceMs = 45_000;
let current = new AbortController();

async function readFeed(calls: readonly Watch[], signal: AbortSignal): Promise<void> {
  const silence = new AbortController();
  const listen = () => setTimeout(() => silence.abort(), silenceMs);
  let timer = listen();
  try {
    const { body } = await request("v1/feed", { body: { calls }, signal: AbortSignal.any([signal, silence.signal]) });
    const reader = body?.getReader();
    const parse = createEventParser();
    for (let chunk = await reader?.read(); chunk?.value && !signal.aborted; chunk = await reader?.read()) {
      clearTimeout(timer);
      timer = listen();
      const latest = parse(chunk.value).at(-1);
      if (!latest) continue;
      for (const [index, answer] of JSON.parse(latest).entries()) calls[index]?.show(answer);
      outage.set(undefined);
    }
  } catch (error) {
    throw error instanceof TypeError || silence.signal.aborted ? new Error("the connection broke off") : error;
  } finally {
    clearTimeout(timer);
  }
}

async function keepReading(signal: AbortSignal): Promise<void> {
  for (let attempt = 0; !signal.aborted; attempt++) {
    try {
      if (attempt > 0 || !viewer.value) await identify();
      if (signal.aborted) return;
      if (watches.size === 0) return outage.set(undefined);
      await readFeed([...watches], signal);
    } catch (error) {
      if (!signal.aborted) outage.set(messageOf(error));
    }
    await new Promise((resolve) => setTimeout(resolve, attempt === 0 ? 200 : 2000));
  }
}

/** Reopens the one stream that carries every live result on the page. A hidden tab opens none. */
export function refresh(): void {
  current.abort();
  current = new AbortController();
  const { signal } = current;
  // Deferred, so that components which mount together share one request.
  if (!document.hidden) setTimeout(() => keepReading(signal));
}

/** Keeps an operation's answer up to date. When the input changes, the last answer stands until the next arrives. */
export function useLive<Name extends DashboardOperation>(
  operation: Name,
  input: InputOf<Name>,
): FeedResult<OutputOf<Name>> {
  const [answer, show] = useState<FeedResult<OutputOf<Name>>>({});
  useLayoutEffect(() => {
    const watch = { operation, input, show };
    watches.add(watch);
    refresh();
    return () => {
      watches.delete(watch);
      refresh();
    };
  }, [operation, JSON.stringify(input)]);
  return answer;
}
