import { LatchdError } from "../../protocol/errors.ts";
import { errorReply, failure, jsonTextOf } from "../../transports/http/replies.ts";
import type { Peer } from "../../transports/http/route.ts";
import type { ListenerPolicy } from "../../transports/listener.ts";
import { Bodies } from "./link/bodies.ts";
import type { Channel } from "./link/channel.ts";
import type { ForwardedCaller, Link } from "./link/link.ts";

interface ReplyHead {
  readonly status: number;
  readonly headers: [string, string][];
}

type HttpChannelNote = ReplyHead | "keep open" | "cut off";

const bodilessStatuses = new Set([204, 205, 304]);
/** A body up to this size is read whole, and not as a stream. It arrives in one packet or a few. */
const shortBodyBytes = 16 * 1024;

function lostReply({ method }: Request): Response {
  return errorReply(
    method === "GET" || method === "HEAD"
      ? new LatchdError("unavailable", "the leader was lost before it answered; retry shortly")
      : new LatchdError("outcome_unknown", "the leader was lost before it answered; check before repeating the call"),
  );
}

/** On a standby: passes a request to the leader as it came, credential and all, and streams its reply back. */
export async function forwardHttp(
  link: Link,
  listener: ListenerPolicy,
  request: Request,
  peer: Peer,
): Promise<Response> {
  const { method, url, headers } = request;
  // Bun enforces a declared length. Touching `request.body` is what makes the stream.
  const declaredBytes = Number(headers.get("content-length"));
  const isShort = declaredBytes > 0 && declaredBytes <= shortBodyBytes && method !== "GET" && method !== "HEAD";
  const isStreamed = !isShort && request.body !== null;
  const channel = link.open({
    address: peer.address,
    listener,
    request: { method, url, headers: [...headers], hasBody: isShort || isStreamed },
  });
  const replied = Promise.withResolvers<ReplyHead | undefined>();
  const bodies = new Bodies(channel, (note) => {
    if (note === "keep open") peer.keepOpen();
    else if (note === "cut off") peer.cutOff?.();
    else replied.resolve(note as ReplyHead);
  });
  bodies.onClose = () => replied.resolve(undefined);
  request.signal.addEventListener("abort", () => channel.terminate());
  if (request.signal.aborted) channel.terminate();
  if (isShort)
    request.bytes().then(
      (body) => bodies.sendWhole(body),
      () => channel.terminate(),
    );
  else void bodies.send(request.body);
  const head = await replied.promise;
  if (!head) return lostReply(request);
  if (method !== "HEAD" && !bodilessStatuses.has(head.status))
    return new Response(
      bodies.receive(() => (bodies.hasEnded && !isStreamed ? channel.retire() : channel.terminate())),
      head,
    );
  channel.terminate();
  return new Response(null, head);
}

/** On the leader: serves a forwarded request as if it had come to a listener of its own. */
export async function answerHttp(
  channel: Channel,
  { method, url, headers, hasBody }: NonNullable<ForwardedCaller["request"]>,
  fetch: (request: Request, peer: Peer) => Response | Promise<Response>,
): Promise<void> {
  const bodies = new Bodies(channel);
  // The socket's idle timeout is many seconds, and most replies come before the note would have left.
  const sendNote = (note: HttpChannelNote): void => channel.note(note, note === "keep open");
  const hangUp = new AbortController();
  bodies.onClose = () => hangUp.abort();
  // Yield once: a short body arrives in the same envelope as the request, and then needs no stream.
  await undefined;
  let response: Response;
  try {
    const request = new Request(url, {
      method,
      headers,
      body: hasBody ? bodies.receive() : null,
      signal: hangUp.signal,
    });
    const peer = {
      address: channel.address,
      isForwarded: true,
      keepOpen: () => sendNote("keep open"),
      cutOff: () => sendNote("cut off"),
    };
    response = await fetch(request, peer);
  } catch {
    response = failure(400, "bad_request", "the Host header is missing or not a host");
  }
  sendNote({ status: response.status, headers: [...response.headers] });
  if (method === "HEAD") void response.body?.cancel().catch(() => {});
  const text = method === "HEAD" ? undefined : jsonTextOf(response);
  if (text) bodies.sendWhole(Buffer.from(text));
  else await bodies.send(method === "HEAD" ? null : response.body);
  // As with a direct request, do not abort the request's signal once its whole reply has been sent.
  bodies.onClose = undefined;
}
