import type { DocumentDecoration } from "elysia";
import type { Static } from "typebox";
import { requireRight } from "../../../access/policy.ts";
import { matchesEtag } from "../../../engine/state/documents.ts";
import { quoted } from "../../../lib/text.ts";
import type { Operation } from "../../../operations/operation.ts";
import { stateDelete, statePut } from "../../../operations/state/put-and-delete.ts";
import { stateStream } from "../../../operations/state/reads.ts";
import { type ErrorCode, LatchdError } from "../../../protocol/errors.ts";
import type { TransportContext } from "../../context.ts";
import { jsonContent, responses } from "../describe.ts";
import { callerOf, parameterOf } from "../exchange.ts";
import { errorReply, json } from "../replies.ts";
import type { Exchange, Route, RouteSet } from "../route.ts";
import { readChunks } from "./bodies.ts";
import { downloadReply } from "./downloads.ts";

const anyJson = jsonContent({ description: "Any JSON value." });
const failedConditions: readonly ErrorCode[] = ["etag_mismatch", "already_exists"];

/** The operation's other inputs are query parameters. */
function describe({ name, input, output }: Operation, summary: string, conditions: string[]): DocumentDecoration {
  const inQuery = Object.entries(input.properties).filter(([member]) => !/^(key|namespace|payload_.*)$/.test(member));
  return {
    operationId: `${name}_route`,
    summary,
    tags: ["state"],
    parameters: [
      ...conditions.map((name) => ({ name, in: "header", schema: { type: "string" as const } })),
      ...inQuery.map(([name, schema]) => ({ name, in: "query", schema })),
    ],
    responses: responses(200, "The result.", jsonContent(output)),
  };
}

function inputOf(exchange: Exchange): Record<string, unknown> {
  const where = { namespace: parameterOf(exchange, "namespace"), key: parameterOf(exchange, "key") };
  return { ...Object.fromEntries(exchange.url.searchParams), ...where };
}

/** A condition that cannot be honoured is refused, since ignoring it could overwrite somebody's work. */
function writeInputOf(exchange: Exchange): Record<string, unknown> {
  const { headers, method } = exchange.request;
  const input = inputOf(exchange);
  const ifMatch = headers.get("if-match");
  const ifNoneMatch = headers.get("if-none-match");
  if (ifMatch === "") throw new LatchdError("bad_request", "If-Match is empty; give the ETag that a GET returned");
  if (ifNoneMatch !== null && (ifNoneMatch !== "*" || method !== "PUT"))
    throw new LatchdError("bad_request", "a write takes If-None-Match only as * on a PUT; use If-Match");
  if (ifMatch !== null) input.if_etag = ifMatch;
  if (ifNoneMatch !== null) input.if_not_exists = true;
  return input;
}

function conditionReply(error: unknown): Response {
  if (!(error instanceof LatchdError) || !failedConditions.includes(error.code)) throw error;
  return json({ error: error.code, detail: error.message, retryable: false }, 412);
}

/** Documents as plain HTTP resources, of any size. */
export function stateRoutes({ dispatcher, services }: TransportContext): RouteSet {
  async function read(exchange: Exchange): Promise<Response> {
    if (exchange.url.searchParams.has("block_seconds")) exchange.peer.keepOpen();
    // With an empty `transferBase`, the download URL is just its id.
    const caller = { ...callerOf(exchange), transferBase: "" };
    const result = await dispatcher.run(stateStream.name, inputOf(exchange), caller);
    const {
      namespace,
      key,
      etag,
      version = 0,
      changed,
      download_url = "",
    } = result as Static<typeof stateStream.output>;
    const url = services.transfers.urls.find(download_url);
    // The principal may have lost the right while the document was looked up.
    requireRight(exchange.principal, "read", namespace);
    const versioned = { "x-latchd-version": String(version), "cache-control": "private, no-cache" };
    if (changed === false) return new Response(null, { status: 304, headers: versioned });
    if (url?.transfer.method !== "GET") {
      const reply = errorReply(new LatchdError("not_found", `${quoted(key)} has no document; PUT one first`));
      if (changed) reply.headers.set("x-latchd-version", String(version));
      return reply;
    }
    url.spend();
    const headers = { etag: `"${etag}"`, ...versioned };
    const ifMatch = exchange.request.headers.get("if-match");
    if (ifMatch !== null && !matchesEtag(ifMatch, etag))
      return conditionReply(new LatchdError("etag_mismatch", "the document has another ETag; GET it without If-Match"));
    const ifNoneMatch = exchange.request.headers.get("if-none-match")?.replaceAll('W/"', '"');
    if (ifNoneMatch && matchesEtag(ifNoneMatch, etag)) return new Response(null, { status: 304, headers });
    return downloadReply(services, url.transfer, exchange, headers);
  }

  async function put(exchange: Exchange): Promise<Response> {
    exchange.peer.keepOpen();
    const readUpload = (signal: AbortSignal): AsyncIterable<Uint8Array> =>
      readChunks(exchange.request, services.clock, signal);
    const result = await dispatcher.run(statePut.name, writeInputOf(exchange), { ...callerOf(exchange), readUpload });
    const { new_state_etag, new_version } = result as Static<typeof statePut.output>;
    return json(result, 200, { etag: `"${new_state_etag}"`, "x-latchd-version": String(new_version) });
  }

  async function remove(exchange: Exchange): Promise<Response> {
    exchange.peer.keepOpen();
    return json(await dispatcher.run(stateDelete.name, writeInputOf(exchange), callerOf(exchange)));
  }

  const common = { path: "/v1/state/{namespace}/{key...}", guests: "refused" } as const;
  const conditions = ["If-Match", "If-None-Match"];
  const routes: Route[] = [
    {
      ...common,
      method: "GET",
      describe: () => ({
        ...describe(stateStream, "Read a document", conditions),
        responses: responses(200, "The document, with its ETag.", anyJson),
      }),
      handle: read,
    },
    {
      ...common,
      method: "PUT",
      describe: () => ({ ...describe(statePut, "Store a document", conditions), requestBody: { content: anyJson } }),
      handle: (exchange) => put(exchange).catch(conditionReply),
    },
    {
      ...common,
      method: "DELETE",
      describe: () => describe(stateDelete, "Delete a document and its attachments", ["If-Match"]),
      handle: (exchange) => remove(exchange).catch(conditionReply),
    },
  ];
  return { routes: () => routes };
}
