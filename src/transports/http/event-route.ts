import { limits } from "../../config/limits.ts";
import { eventOperations, loggedEventSchema } from "../../operations/events/index.ts";
import { invalidArgument } from "../../operations/fields.ts";
import type { Caller } from "../../operations/operation.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import type { LoggedEvent } from "../../protocol/events.ts";
import { eventStreamHeaders, formatComment, formatEvent, formatId } from "../../protocol/server-sent-events.ts";
import type { TransportContext } from "../context.ts";
import { responses } from "./describe.ts";
import { callerOf } from "./exchange.ts";
import type { Exchange, Route, RouteSet } from "./route.ts";
import { writeChunks } from "./transfers/bodies.ts";

interface StreamedPage {
  readonly events: readonly LoggedEvent[];
  readonly cursor: string;
  readonly more: boolean;
  readonly latest_cursor: string;
}

const [eventList] = eventOperations;
/** Inputs of `event_list` that mean nothing for a stream. */
const pagingInputs = ["newest_first", "limit", "block_seconds"];
/** Small, because a reader that has stalled keeps one page in memory. */
const pageEvents = 100;
const quietPingSeconds = 15;

/** An event's frame is made once, however many streams it reaches. */
const frames = new WeakMap<LoggedEvent, string>();

function frameOf(event: LoggedEvent): string {
  const frame = frames.get(event) ?? formatId(String(event.id), formatEvent(JSON.stringify(event)));
  frames.set(event, frame);
  return frame;
}

/** Ends with the cursor, so that a reader whose filter matches nothing for days does not resume from an expired one. */
function framesOf({ events, cursor }: StreamedPage): Buffer {
  const end = cursor === String(events.at(-1)?.id) ? "" : formatId(cursor, formatComment("ping"));
  return Buffer.from(events.map(frameOf).join("") + end);
}

function inputOf({ url, request }: Exchange): Record<string, unknown> {
  const query = url.searchParams;
  const refused = pagingInputs.find((name) => query.has(name));
  if (refused) throw invalidArgument(refused, "a stream has no pages; leave it out, or call event_list");
  return {
    ...Object.fromEntries(query),
    types: query.getAll("types").flatMap((names) => names.split(",").filter(Boolean)),
    all_namespaces: query.get("all_namespaces") === "" || query.get("all_namespaces"),
    after: request.headers.get("last-event-id") || query.get("after") || undefined,
  };
}

/** The log as server-sent events. A stream is a series of `event_list` calls, each made when the reader is ready for more. */
export function eventRoute({ dispatcher, services: { settings, clock, log } }: TransportContext): RouteSet {
  const list = (input: object, caller: Caller): Promise<StreamedPage> =>
    dispatcher.run(eventList.name, { limit: pageEvents, ...input }, caller) as Promise<StreamedPage>;

  async function firstPage(input: Record<string, unknown>, caller: Caller): Promise<StreamedPage> {
    if (input.after || input.since_unix) return list(input, caller);
    const { latest_cursor } = await list({ ...input, newest_first: true, after: "0" }, caller);
    return { events: [], cursor: latest_cursor, more: false, latest_cursor };
  }

  async function* stream(input: Record<string, unknown>, caller: Caller, first: StreamedPage): AsyncIterable<Buffer> {
    const block_seconds = settings.httpSsePingSeconds || quietPingSeconds;
    const untilMs = Number(input.until_unix) * 1000 || Number.POSITIVE_INFINITY;
    try {
      for (let page = first; ; page = await list({ ...input, after: page.cursor, block_seconds }, caller)) {
        yield framesOf(page);
        if (page.events.length === 0 && clock.wallMs() >= untilMs) return;
      }
    } catch (error) {
      const { code, message } = error as LatchdError;
      yield Buffer.from(formatEvent(JSON.stringify({ error: code, detail: message }), "error"));
    }
  }

  const openStreams = new Set<AbortController>();
  let cancelCut: (() => void) | undefined;
  const route: Route = {
    method: "GET",
    path: "/v1/events",
    guests: "refused",
    describe: () => ({
      operationId: "events",
      summary: "Follow the event log, as server-sent events",
      description:
        "It takes the filters of `event_list`, and begins after `Last-Event-ID` or `after`, at `since_unix`, or else now." +
        `\n\nAccess: ${eventList.access.name}.`,
      tags: ["api"],
      parameters: Object.entries(eventList.input.properties)
        .filter(([name]) => !pagingInputs.includes(name))
        .map(([name, schema]) => ({ name, in: "query", required: false, schema: schema as object })),
      responses: responses(200, "One event in each data field.", {
        "text/event-stream": { schema: loggedEventSchema },
      }),
    }),
    async handle(exchange) {
      const { request, principal, peer } = exchange;
      const [input, caller] = [inputOf(exchange), callerOf(exchange)];
      const first = await firstPage(input, caller);
      if (request.method === "HEAD") return new Response(null, { headers: eventStreamHeaders });
      peer.keepOpen();
      const cutter = new AbortController();
      openStreams.add(cutter);
      const onEnd = (): void => {
        if (openStreams.delete(cutter) && openStreams.size === 0) cancelCut?.();
      };
      const body = writeChunks(stream(input, caller, first), { principal, peer, log, signal: cutter.signal, onEnd });
      return new Response(body, { headers: eventStreamHeaders });
    },
  };
  return {
    routes: () => [route],
    // A stream that is being read ends by itself, with an error event. One whose reader has stalled must be cut.
    drain() {
      if (openStreams.size === 0) return;
      cancelCut ??= clock.after(limits.lastRepliesMs, () => {
        for (const cutter of openStreams) cutter.abort();
      });
    },
  };
}
