import { may, requireRight } from "../../../access/policy.ts";
import type { TransportServices } from "../../context.ts";
import { jsonContent, responses } from "../describe.ts";
import { json } from "../replies.ts";
import type { Exchange, Route } from "../route.ts";
import { badRequest } from "./errors.ts";
import { integer, object, text } from "./schemas.ts";
import type { DflockdSession } from "./session.ts";
import type { DflockdSessions } from "./sessions.ts";

export function sessionRoutes(sessions: DflockdSessions, { settings }: Pick<TransportServices, "settings">): Route[] {
  const named = ({ parameters: { id = "" }, principal }: Exchange): DflockdSession => {
    if (!/^[0-9a-f]{32}$/.test(id)) throw badRequest("a session id is 32 lower-case hex digits");
    return sessions.find(id, principal);
  };
  return [
    {
      method: "POST",
      path: "/v1/sessions",
      guests: "dflockd",
      describe: () => ({
        operationId: "session_open",
        summary: "Open a session, which holds locks as a TCP connection does",
        tags: ["sessions"],
        responses: responses(
          200,
          "Ping it every `idle_timeout_s` / 2 seconds.",
          jsonContent(object({ session_id: text, idle_timeout_s: integer })),
        ),
      }),
      handle: ({ principal, peer }) =>
        json({
          session_id: sessions.open(principal, peer.address).id,
          idle_timeout_s: settings.httpSessionIdleSeconds,
        }),
    },
    {
      method: "DELETE",
      path: "/v1/sessions/{id}",
      guests: "dflockd",
      describe: () => ({
        operationId: "session_close",
        summary: "End a session, as closing a connection does",
        tags: ["sessions"],
        responses: responses(204, "It has ended."),
      }),
      async handle(exchange) {
        const session = named(exchange);
        const { principal: opener } = session.connection;
        // Ending the session frees its locks, and this request's credential may allow less than the one that took them.
        if (may(opener, "write", opener.defaultNamespace))
          requireRight(exchange.principal, "write", opener.defaultNamespace);
        await session.end();
        await session.connection.confirm();
        return new Response(null, { status: 204 });
      },
    },
    {
      method: "POST",
      path: "/v1/sessions/{id}/ping",
      guests: "dflockd",
      describe: () => ({
        operationId: "session_ping",
        summary: "Keep a session open; this renews no lease",
        tags: ["sessions"],
        responses: responses(204, "It is open."),
      }),
      handle(exchange) {
        named(exchange);
        return new Response(null, { status: 204 });
      },
    },
  ];
}
