import { requireRight } from "../../../access/policy.ts";
import { limits } from "../../../config/limits.ts";
import { isChannel, isPattern } from "../../../engine/signals/patterns.ts";
import { eventStreamHeaders } from "../../../protocol/server-sent-events.ts";
import type { Connections } from "../../connection/connections.ts";
import { decodeName, isBlank, payloadRoom } from "../../connection/names.ts";
import { jsonContent, responses } from "../describe.ts";
import { json } from "../replies.ts";
import type { Exchange, Route } from "../route.ts";
import { badRequest, DflockdError, draining } from "./errors.ts";
import { checkName, DflockdBody, percentDecode, queryValue } from "./inputs.ts";
import { integer, object, text } from "./schemas.ts";
import type { DflockdSessions } from "./sessions.ts";

/** As dflockd sends them. */
const streamHeaders = { ...eventStreamHeaders, "cache-control": "no-cache", connection: "keep-alive" };

function isOneLine(bytes: Buffer): boolean {
  return !bytes.includes(10) && !bytes.includes(13);
}

async function publish(connections: Connections, { request, parameters, principal }: Exchange): Promise<Response> {
  const { settings, signals } = connections.services;
  const channelBytes = percentDecode("channel", parameters.channel ?? "");
  const channel = checkName("channel", channelBytes);
  if (!isChannel(channel)) throw badRequest("channel: must not hold * or >, which are for patterns");
  const payload = (await DflockdBody.read(request, settings, ["payload"])).bytes("payload");
  if (isBlank(payload) || !isOneLine(payload)) throw badRequest("payload: must be one line that is not blank");
  const room = payloadRoom(channelBytes.length);
  if (payload.length > room) throw badRequest(`payload: at most ${room} bytes fit on this channel`);
  const namespace = principal.defaultNamespace;
  requireRight(principal, "write", namespace);
  if (connections.isDraining) throw draining();
  return json({ delivered: signals.publish({ namespace, channel, payload }) });
}

function listen(sessions: DflockdSessions, exchange: Exchange): Response {
  const { url, principal, peer, request } = exchange;
  const pattern = checkName("pattern", queryValue(url, "pattern"));
  if (!isPattern(pattern)) throw badRequest("pattern: * must be a whole segment, and > the whole last one");
  const group = queryValue(url, "group");
  if (group.length > limits.lineBytes || !isOneLine(group))
    throw badRequest(`group: must be one line of at most ${limits.lineBytes} bytes`);
  requireRight(principal, "read", principal.defaultNamespace);
  const stream = sessions.openStream(exchange);
  if (stream.connection.run({ verb: "listen", pattern, group: decodeName(group).trim() }) !== "ok") {
    stream.end();
    throw new DflockdError(503, "max_sessions", "the server has no room for more subscriptions");
  }
  peer.keepOpen();
  if (request.signal.aborted || request.method === "HEAD") stream.end();
  return new Response(stream.body, { headers: streamHeaders });
}

export function signalRoutes(sessions: DflockdSessions, connections: Connections): Route[] {
  return [
    {
      method: "POST",
      path: "/v1/signals/{channel}",
      guests: "dflockd",
      describe: () => ({
        operationId: "signal_send",
        summary: "Send a signal to whoever listens now",
        tags: ["signals"],
        requestBody: { required: true, content: jsonContent(object({ payload: text })) },
        responses: responses(200, "The copies that were queued.", jsonContent(object({ delivered: integer }))),
      }),
      handle: (exchange) => publish(connections, exchange),
    },
    {
      method: "GET",
      path: "/v1/signals",
      guests: "dflockd",
      describe: () => ({
        operationId: "signal_listen",
        summary: "Listen for signals",
        tags: ["signals"],
        parameters: [
          { name: "pattern", in: "query", required: true, schema: text, description: "Such as `jobs.*` or `jobs.>`." },
          { name: "group", in: "query", schema: text, description: "Its members take turns to get a signal." },
        ],
        responses: responses(200, "`sig` events, each with `channel` and `payload` as JSON.", {
          "text/event-stream": { schema: text },
        }),
      }),
      handle: (exchange) => listen(sessions, exchange),
    },
  ];
}
