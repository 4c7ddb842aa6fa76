import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { messageOf } from "../../lib/errors.ts";
import type { ChangeFrame, ChangeTopic } from "../../protocol/changes.ts";
import { createEventParser } from "../../protocol/server-sent-events.ts";
import { type LiveAnswer, LiveView } from "./live-view.ts";
import { Observable } from "./observable.ts";
import { type CallError, call, type DashboardOperation, type InputOf, type OutputOf, request } from "./server.ts";
import { identify, viewer } from "./session.ts";

export type { LiveAnswer };

/** Why the page is out of date, while it is. */
export const outage = new Observable<string | undefined>(undefined);

const views = new Set<LiveView>();
// The server sends two frames a second. After the first silence the user is told, and after the second we connect anew.
const suspectMs = 3000;
const deadMs = 15_000;
let connection = new AbortController();

/** What an operation's answer depends on, by the start of its name. Any other is about documents. */
const topicsByName: readonly (readonly [RegExp, readonly ChangeTopic[]])[] = [
  [/^(lock|leader|pool)_/, ["lock", "session"]],
  [/^session_/, ["session", "lock", "job"]],
  [/^describe$/, ["state", "lock"]],
  [/^queue_/, ["job"]],
  [/^rate_/, ["rate"]],
  [/^event_/, ["event"]],
  [/^(agent|group|oauth)_/, ["access"]],
];

/** Reloads every view at once, as after the user's own action. */
export function refresh(): void {
  for (const view of views) view.reload();
}

/** Reads the stream of changes until it ends. Calls `onFrame` for each sign of life. */
async function readChanges(signal: AbortSignal, onFrame: () => void): Promise<void> {
  const reader = (await request("v1/changes", { signal })).body?.getReader();
  const parse = createEventParser();
  // The stream has no past, so read whatever changed before it opened.
  refresh();
  for (let chunk = await reader?.read(); chunk?.value; chunk = await reader?.read()) {
    onFrame();
    for (const data of parse(chunk.value)) {
      const frame: ChangeFrame = JSON.parse(data);
      if (frame.rights) await identify(signal);
      for (const view of views) view.consider(frame);
    }
  }
}

async function keepReading(signal: AbortSignal): Promise<void> {
  for (let failures = 0; !signal.aborted; failures++) {
    const silence = new AbortController();
    const either = AbortSignal.any([signal, silence.signal]);
    let timers: ReturnType<typeof setTimeout>[] = [];
    const listen = (): void => {
      timers.forEach(clearTimeout);
      timers = [
        setTimeout(
          () => signal.aborted || outage.set("the server is not answering, so this is out of date"),
          suspectMs,
        ),
        setTimeout(() => silence.abort(), deadMs),
      ];
    };
    try {
      listen();
      await identify(either);
      if (signal.aborted) return;
      if (!viewer.value?.role) return outage.set(undefined);
      await readChanges(either, () => {
        listen();
        failures = 0;
        if (outage.value) outage.set(undefined);
      });
    } catch (error) {
      if (!either.aborted) outage.set(error instanceof TypeError ? "the connection broke off" : messageOf(error));
    } finally {
      timers.forEach(clearTimeout);
    }
    await new Promise((resolve) => setTimeout(resolve, failures === 0 ? 200 : 1000));
  }
}

/** Reopens the tab's one stream. A hidden tab opens none: a browser has only six connections for all tabs of a host. */
export function reconnect(): void {
  connection.abort();
  connection = new AbortController();
  const { signal } = connection;
  if (!document.hidden) setTimeout(() => keepReading(signal));
}

/**
 * Keeps an operation's answer up to date, by calling it again when one of its `topics` changes in its namespace.
 * When the input changes, the last answer stands until the next arrives.
 */
export function useLive<Name extends DashboardOperation>(
  operation: Name,
  input: InputOf<Name>,
  topics: readonly ChangeTopic[] = topicsByName.find(([name]) => name.test(operation))?.[1] ?? ["state"],
): LiveAnswer<OutputOf<Name>> {
  const [answer, show] = useState<LiveAnswer<OutputOf<Name>> & { asked?: string }>({});
  const asked = JSON.stringify([operation, input]);
  useLayoutEffect(() => {
    const view = new LiveView(operation, input as object, topics, (next) => show({ ...next, asked }));
    views.add(view);
    view.reload();
    return () => {
      views.delete(view);
      view.close();
    };
  }, [asked, topics.join()]);
  return { ...answer, isCurrent: answer.asked === asked };
}

/**
 * The seconds since an answer arrived, to add to its ages and take from its times left. The component is drawn again
 * each second, except during an outage, when nobody knows what still holds.
 */
export function useAge({ receivedMs }: LiveAnswer<unknown>): number {
  const [nowMs, setNow] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => outage.value || document.hidden || setNow(performance.now()), 1000);
    return () => clearInterval(timer);
  }, []);
  return receivedMs === undefined ? 0 : Math.max(0, nowMs - receivedMs) / 1000;
}

/** Calls an operation that is too costly to keep live. It is repeated only when `input` or `revision` changes. */
export function useCall<Name extends DashboardOperation>(
  operation: Name,
  input: InputOf<Name>,
  revision?: unknown,
): LiveAnswer<OutputOf<Name>> {
  const [answer, show] = useState<LiveAnswer<OutputOf<Name>>>({});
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

/** How each member of a result moves with time. */
const directions: Readonly<Record<string, number>> = {
  age_seconds: 1,
  head_wait_seconds: 1,
  longest_wait_seconds: 1,
  remaining_seconds: -1,
};

function advance(value: unknown, seconds: number): unknown {
  if (Array.isArray(value)) return value.map((item) => advance(item, seconds));
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [
      name,
      typeof member === "number" && Object.hasOwn(directions, name)
        ? Math.max(0, member + (directions[name] ?? 0) * seconds)
        : advance(member, seconds),
    ]),
  );
}

/** A listing whose ages and times left run on between two answers. */
export function useAged<Result>(answer: LiveAnswer<Result>): Result | undefined {
  return advance(answer.result, useAge(answer)) as Result | undefined;
}
