import { avatarTypeOf, avatarTypes } from "../../access/agents/avatars.ts";
import { allow, isListedFor } from "../../access/policy.ts";
import { limits } from "../../config/limits.ts";
import { writeWith } from "../../engine/state/content.ts";
import { quoted } from "../../lib/text.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { TransportContext, TransportServices } from "../context.ts";
import { jsonContent, responses } from "./describe.ts";
import { parameterOf, readBody } from "./exchange.ts";
import { json, untrustedHeaders } from "./replies.ts";
import type { Exchange, Route, RouteSet } from "./route.ts";

const path = "/api/v1/agents/{id}/avatar";

function imageContent(): Record<string, { schema: object }> {
  return Object.fromEntries(avatarTypes.map((type) => [type, { schema: { type: "string", format: "binary" } }]));
}

/** The body itself, or the first file of a form. */
async function readImage(
  { request }: Exchange,
  { settings }: Pick<TransportServices, "settings">,
): Promise<Uint8Array> {
  const body = await readBody(request, { bytes: limits.avatarBytes, timeoutMs: settings.readTimeoutSeconds * 1000 });
  const contentType = request.headers.get("content-type") ?? "";
  if (!/^multipart\/form-data/i.test(contentType)) return body;
  const form = await new Response(body as BodyInit, { headers: { "content-type": contentType } })
    .formData()
    .catch(() => undefined);
  for (const value of form?.values() ?? []) if (typeof value !== "string") return (value as Blob).bytes();
  throw new LatchdError("invalid_body", "the form holds no file; add the image to it, or send the image as the body");
}

function download({ services, dispatcher }: TransportContext): Route {
  return {
    method: "GET",
    path,
    guests: "admitted",
    describe: () => ({
      operationId: "agent_avatar",
      summary: "An agent's avatar",
      description: `Access: ${allow.anyone.name}.`,
      tags: ["api"],
      responses: responses(200, "The image.", imageContent()),
    }),
    async handle(exchange) {
      const id = parameterOf(exchange, "id");
      dispatcher.authorize(allow.anyone, exchange.principal, { id });
      const agent = services.access.agents.find(id);
      const avatar = agent && isListedFor(exchange.principal, agent.record) ? agent.record.avatar : undefined;
      if (!avatar) throw new LatchdError("not_found", `there is no agent ${quoted(id)} with an avatar`);
      const headers = { ...untrustedHeaders, etag: `"${avatar.sha256}"`, "cache-control": "no-cache" };
      if (exchange.request.headers.get("if-none-match") === headers.etag)
        return new Response(null, { status: 304, headers });
      const image = await services.contents.load(avatar);
      return new Response(image as BodyInit, { headers: { ...headers, "content-type": avatar.contentType } });
    },
  };
}

function upload({ services, dispatcher }: TransportContext, method: "PUT" | "POST"): Route {
  const text = { type: "string" };
  return {
    method,
    path,
    guests: "admitted",
    describe: () => ({
      operationId: `agent_avatar_${method.toLowerCase()}`,
      summary: "Set an agent's avatar",
      description: `Send the image as the body, or as the file of a form.\n\nAccess: ${allow.ownerOrSelf.name}.`,
      tags: ["api"],
      requestBody: { content: imageContent() },
      responses: responses(
        200,
        "It is stored.",
        jsonContent({ type: "object", properties: { id: text, content_type: text, avatar_sha256: text } }),
      ),
    }),
    async handle(exchange) {
      const { principal } = exchange;
      const id = parameterOf(exchange, "id");
      const check = (): void => dispatcher.authorize(allow.ownerOrSelf, principal, { id });
      check();
      const image = await readImage(exchange, services);
      const contentType = avatarTypeOf(image);
      const content = await services.contents.saveBlob([image]);
      const { blob, bytes, sha256 } = content;
      const agent = await writeWith(content, async () => {
        // The credential may have been revoked while the image arrived.
        check();
        return services.access.agents.update(id, { avatar: { blob, bytes, contentType, sha256 } }, { principal });
      });
      return json({ id: agent.id, content_type: contentType, avatar_sha256: sha256 });
    },
  };
}

/** Agents' avatars. They carry images, not JSON, so they are not operations, but the dispatcher authorises them. */
export function avatarRoutes(context: TransportContext): RouteSet {
  return { routes: () => [download(context), upload(context, "PUT"), upload(context, "POST")] };
}
