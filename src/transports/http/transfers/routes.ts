import type { Upload } from "../../../operations/transfers/transfer-urls.ts";
import { LatchdError } from "../../../protocol/errors.ts";
import type { TransportContext } from "../../context.ts";
import { responses } from "../describe.ts";
import { failure } from "../replies.ts";
import type { Exchange, Route, RouteSet } from "../route.ts";
import { readChunks } from "./bodies.ts";
import { downloadReply } from "./downloads.ts";

const anyBytes = { "*/*": { schema: { type: "string" as const, format: "binary" } } };

/** The one-time URLs that operations hand out. The URL is the credential. */
export function transferRoutes({ services }: TransportContext): RouteSet {
  const { transfers, clock } = services;

  async function receive(
    upload: Upload,
    { request, peer }: Exchange,
    headers: Record<string, string>,
  ): Promise<Response> {
    peer.keepOpen();
    try {
      const bytes = await upload.receive((signal) => readChunks(request, clock, signal));
      return new Response(null, { status: 204, headers: { ...headers, "x-lockd-transfer-bytes": String(bytes) } });
    } catch (error) {
      if (error instanceof LatchdError) return failure(502, error.code, error.message);
      throw error;
    }
  }

  function handle(exchange: Exchange): Response | Promise<Response> {
    const { id = "" } = exchange.parameters;
    const url = transfers.urls.find(id);
    if (!url?.transfer.isAllowed())
      return failure(404, "not_found", "this transfer URL is unknown, used or expired; ask for a new one");
    const { transfer, principal } = url;
    const { method } = transfer;
    if (exchange.request.method !== method)
      return failure(405, "method_not_allowed", `this transfer URL takes ${method}`, { allow: method });
    url.spend();
    const headers = { "cache-control": "no-store", "x-lockd-transfer-id": id };
    return method === "PUT"
      ? receive(transfer, exchange, headers)
      : downloadReply(services, transfer, { ...exchange, principal }, headers);
  }

  return {
    routes({ mcpPath }): Route[] {
      const common = { path: `${mcpPath}/transfer/{id}`, guests: "admitted", anyMethod: true, handle } as const;
      return [
        {
          ...common,
          method: "GET",
          describe: () => ({
            operationId: "transfer_download",
            summary: "Download from a one-time URL",
            tags: ["state"],
            responses: responses(200, "The content.", anyBytes),
          }),
        },
        {
          ...common,
          method: "PUT",
          describe: () => ({
            operationId: "transfer_upload",
            summary: "Upload to a write stream's one-time URL",
            tags: ["state"],
            requestBody: { content: anyBytes },
            responses: responses(204, "The bytes are stored; commit the stream."),
          }),
        },
      ];
    },
  };
}
