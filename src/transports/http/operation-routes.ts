import type { DocumentDecoration } from "elysia";
import { limits } from "../../config/limits.ts";
import type { Settings } from "../../config/settings.ts";
import { isRecord } from "../../lib/json.ts";
import type { Operation, OwnRoute } from "../../operations/operation.ts";
import type { Schema } from "../../operations/schema.ts";
import { operations } from "../../operations/table.ts";
import type { TransportContext } from "../context.ts";
import { readCall } from "./call-body.ts";
import { jsonContent, responses } from "./describe.ts";
import { type BodyBounds, callerOf, parameterOf, readJson } from "./exchange.ts";
import { json } from "./replies.ts";
import type { Exchange, Route, RouteSet } from "./route.ts";

/** The body limit of a call, with room for an inline payload in base64 or with many escapes, and for the other arguments. */
export function operationBounds(settings: Settings): BodyBounds {
  return { bytes: limits.operationBytes + 3 * settings.inlineMaxBytes, timeoutMs: settings.readTimeoutSeconds * 1000 };
}

/** Released `operationId`s of dflockd's routes that are also names of operations. Generated clients depend on them. */
const dflockdIds = ["session_open", "session_close"];

function describe(operation: Operation, route?: OwnRoute): DocumentDecoration {
  const { name, description, input, output, access } = operation;
  const isInPath = (member: string): boolean => route?.path.includes(`{${member}}`) ?? false;
  const rest = Object.entries(input.properties).filter(([member]) => !isInPath(member));
  const required = (input.required ?? []).filter((member) => !isInPath(member));
  const inQuery = route?.method === "GET" || route?.method === "DELETE";
  return {
    operationId: route ? `${name}_route` : dflockdIds.includes(name) ? `${name}_operation` : name,
    summary: name,
    description: `${description}\n\nAccess: ${access.name}.`,
    tags: [route ? "api" : "operations"],
    parameters: inQuery
      ? rest.map(([name, schema]) => ({ name, in: "query", required: required.includes(name), schema }))
      : [],
    requestBody: inQuery
      ? undefined
      : { content: jsonContent({ ...input, properties: Object.fromEntries(rest), required }) },
    responses: responses(route?.status ?? 200, "The result.", jsonContent(output)),
  };
}

/** `POST /v1/ops/<name>` for every operation, and the routes that some declare for themselves. */
export function operationRoutes({ dispatcher, services }: TransportContext): RouteSet {
  const bounds = operationBounds(services.settings);

  const standard = (operation: Operation): Route => ({
    method: "POST",
    path: `/v1/ops/${operation.name}`,
    guests: "refused",
    describe: () => describe(operation),
    async handle(exchange) {
      const input = await readCall(exchange.request, bounds);
      exchange.peer.keepOpen();
      return json(await dispatcher.run(operation.name, input, callerOf(exchange)));
    },
  });

  const gatherInput = async (operation: Operation, exchange: Exchange): Promise<unknown> => {
    // No operation open to guests takes a body, so a guest cannot make the server read one.
    const body = (exchange.principal.role === "guest" ? undefined : await readJson(exchange.request, bounds)) ?? {};
    const inPath = Object.keys(exchange.parameters).map((name) => [name, parameterOf(exchange, name)]);
    // A flag with no value means true. If a bare `?archive` counted as absent, the agent would be deleted, not archived.
    const isFlag = (name: string): boolean => (operation.input as Schema).properties?.[name]?.type === "boolean";
    const inQuery = Array.from(exchange.url.searchParams, ([name, value]) => [
      name,
      value || (isFlag(name) ? true : ""),
    ]);
    return isRecord(body) ? { ...Object.fromEntries(inQuery), ...body, ...Object.fromEntries(inPath) } : body;
  };

  const own = (operation: Operation, route: OwnRoute): Route => ({
    method: route.method,
    path: route.path,
    guests: route.path.startsWith("/v1/") ? "refused" : "admitted",
    describe: () => describe(operation, route),
    handle: async (exchange) =>
      json(
        await dispatcher.run(operation.name, await gatherInput(operation, exchange), callerOf(exchange)),
        route.status,
      ),
  });

  return {
    routes: () =>
      operations.flatMap((entry) => (entry.route ? [standard(entry), own(entry, entry.route)] : [standard(entry)])),
  };
}
