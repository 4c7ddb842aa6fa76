import type { DocumentDecoration } from "elysia";
import { requireRight } from "../../../access/policy.ts";
import { limits } from "../../../config/limits.ts";
import type { Settings } from "../../../config/settings.ts";
import { readToken, tokenOf } from "../../../engine/locks/token.ts";
import type { CommandReply, KeyFamily, LockCommand, StatusWord } from "../../../engine/sessions/connection-commands.ts";
import { jsonContent, responses } from "../describe.ts";
import { json } from "../replies.ts";
import type { Exchange, Route } from "../route.ts";
import { badRequest, DflockdError, sessionGone } from "./errors.ts";
import { checkName, DflockdBody, percentDecode } from "./inputs.ts";
import { integer, leaseSchema, lockMembers, object, text } from "./schemas.ts";
import type { DflockdSessions } from "./sessions.ts";

type Verb = LockCommand["verb"];
type LockMember = keyof typeof lockMembers;

const verbs: Record<Verb, { summary: string; members: LockMember[] }> = {
  acquire: { summary: "Wait for it and take it", members: ["acquire_timeout_s", "limit", "lease_ttl_s"] },
  release: { summary: "Give it up", members: ["token"] },
  renew: { summary: "Set when its lease ends", members: ["token", "lease_ttl_s"] },
  enqueue: { summary: "Take a place in line without waiting", members: ["limit", "lease_ttl_s"] },
  wait: { summary: "Wait at that place", members: ["timeout_s"] },
};

const statuses: Partial<Record<StatusWord, number>> = {
  limit_mismatch: 409,
  already_enqueued: 409,
  not_enqueued: 409,
  lease_expired: 409,
  max_locks: 503,
  max_waiters: 503,
  unavailable: 503,
};

function describe(family: KeyFamily, verb: Verb, members: LockMember[]): DocumentDecoration {
  const isRequired = (name: LockMember): boolean => name === "limit" || name === "token";
  const pick = (names: LockMember[]) => Object.fromEntries(names.map((name) => [name, lockMembers[name]]));
  const input = object(pick(members.filter(isRequired)), pick(members.filter((name) => !isRequired(name))));
  const lease = leaseSchema(verb === "enqueue" ? ["acquired", "queued"] : ["ok", "timeout"]);
  const output = verb === "renew" ? object({ remaining_s: integer }) : lease;
  return {
    operationId: `session_${family}_${verb}`,
    summary: verbs[verb].summary,
    tags: [`${family}s`],
    parameters: [{ name: "X-Dflockd-Session", in: "header", required: true, schema: text }],
    requestBody: { required: family !== "lock" || verb !== "enqueue", content: jsonContent(input) },
    responses: verb === "release" ? responses(204, "Released.") : responses(200, "The outcome.", jsonContent(output)),
  };
}

function readCommand(
  family: KeyFamily,
  verb: Verb,
  key: string,
  members: LockMember[],
  body: DflockdBody,
): LockCommand {
  const timeoutSeconds = body.integer(verb === "wait" ? "timeout_s" : "acquire_timeout_s");
  const ttlSeconds = body.integer("lease_ttl_s");
  const limit = members.includes("limit") ? body.integer("limit", 1, Number.MAX_SAFE_INTEGER) : 1;
  const token = members.includes("token") ? checkName("token", body.bytes("token")) : "";
  if (ttlSeconds > 0 && Buffer.byteLength(`${token} ${ttlSeconds}`) > limits.lineBytes)
    throw badRequest("token: too long; give it as the grant gave it");
  return { verb, family, key, timeoutSeconds, ttlSeconds, limit, token: readToken(Buffer.from(token)) };
}

function respond(verb: Verb, reply: CommandReply): Response {
  if (typeof reply === "number") return json({ remaining_s: reply });
  if (typeof reply === "object") {
    const { status, claim, ttlSeconds } = reply;
    return json(status === "queued" ? { status } : { status, token: tokenOf(claim), lease_ttl_s: ttlSeconds });
  }
  if (reply === "ok") return new Response(null, { status: 204 });
  if (reply === "timeout") return json({ status: reply });
  if (reply === "cancelled") throw sessionGone();
  if (reply === "not_held") throw new DflockdError(404, reply, verb);
  if (reply === "forbidden")
    throw new DflockdError(403, "namespace_forbidden", "the session has lost the right to write");
  throw new DflockdError(statuses[reply] ?? 500, reply);
}

/** Acquire, release, renew, enqueue and wait, for locks and for semaphores. */
export function lockRoutes(sessions: DflockdSessions, settings: Settings): Route[] {
  const route = (family: KeyFamily, verb: Verb): Route => {
    const members = verbs[verb].members.filter((name) => name !== "limit" || family === "semaphore");
    const handle = async ({ request, parameters, principal, peer }: Exchange): Promise<Response> => {
      const key = checkName("key", percentDecode("key", parameters.key ?? ""));
      const id = request.headers.get("x-dflockd-session");
      if (!id) throw badRequest("the header X-Dflockd-Session is missing; POST /v1/sessions gives an id for it");
      const session = sessions.find(id, principal);
      const body = await DflockdBody.read(request, settings, members, family === "lock" && verb === "enqueue");
      const command = readCommand(family, verb, key, members, body);
      // This request's credential may allow less than the one that opened the session.
      requireRight(principal, "write", session.connection.principal.defaultNamespace);
      peer.keepOpen();
      const reply = await session.performAs(principal, command, request.signal);
      sessions.touch(session);
      return respond(verb, reply);
    };
    const path = `/v1/${family}s/{key}${verb === "acquire" ? "" : `/${verb}`}`;
    return { method: "POST", path, guests: "dflockd", describe: () => describe(family, verb, members), handle };
  };
  return (["lock", "semaphore"] as const).flatMap((family) =>
    (Object.keys(verbs) as Verb[]).map((verb) => route(family, verb)),
  );
}
