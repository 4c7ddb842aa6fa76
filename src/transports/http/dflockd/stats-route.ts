import { yieldToEventLoop } from "../../../lib/clock.ts";
import type { Connections } from "../../connection/connections.ts";
import { statsPieces, type TextPieces } from "../../connection/stats.ts";
import { jsonContent, responses } from "../describe.ts";
import { jsonHeaders } from "../replies.ts";
import type { Route } from "../route.ts";
import { statsSchema } from "./schemas.ts";

/** Renders each piece of the JSON only when the socket has taken the one before (backpressure). */
function bodyOf(pieces: TextPieces): string | ReadableStream<Uint8Array> {
  const first = pieces.next();
  if (first.done) return first.value;
  return new ReadableStream({
    start: (controller) => controller.enqueue(Buffer.from(first.value)),
    async pull(controller) {
      let piece: IteratorResult<string, string>;
      do {
        await yieldToEventLoop();
        piece = pieces.next();
      } while (piece.value === "");
      controller.enqueue(Buffer.from(piece.value));
      if (piece.done) controller.close();
    },
  });
}

export function statsRoute(connections: Connections): Route {
  return {
    method: "GET",
    path: "/v1/stats",
    guests: "dflockd",
    describe: () => ({
      operationId: "stats",
      summary: "Every lock, semaphore and subscription that the caller may read",
      tags: ["server"],
      responses: responses(200, "A semaphore with one slot is listed as a lock.", jsonContent(statsSchema())),
    }),
    handle: ({ principal, request }) => {
      const body = request.method === "HEAD" ? null : bodyOf(statsPieces(connections, principal));
      return new Response(body, { headers: jsonHeaders });
    },
  };
}
