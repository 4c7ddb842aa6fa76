import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { pipeline, Readable } from "node:stream";
import { NotSent, type WireRequest } from "./wire.ts";

function responseOf(reply: IncomingMessage): Response {
  const { statusCode: status = 502 } = reply;
  const headers = Object.entries(reply.headers).map(([name, value]): [string, string] => [name, String(value)]);
  if (![204, 205, 304].includes(status))
    return new Response(Readable.toWeb(reply) as unknown as ReadableStream, { status, headers });
  reply.resume();
  return new Response(null, { status, headers });
}

/**
 * Sends a request with `node:http`, since `fetch` does not suit a library. Node's times out after five minutes. Bun's
 * runs at most 256 requests at once in a process, so many waiters, or the program's own downloads, would delay a
 * renewal.
 */
export function httpWire({ address, method, path, headers, body, ca, signal }: WireRequest): Promise<Response> {
  const isSecure = address.base.startsWith("https:");
  const options = { method, headers, ca, signal, socketPath: address.socketPath };
  return new Promise<IncomingMessage>((resolve, reject) => {
    const request = (isSecure ? httpsRequest : httpRequest)(address.base + path, options, resolve);
    let isConnected = false;
    request.on("socket", (socket) => {
      isConnected = request.reusedSocket;
      if (isConnected) return;
      socket.once(isSecure ? "secureConnect" : "connect", () => {
        isConnected = true;
      });
    });
    request.on("error", (error: NodeJS.ErrnoException) =>
      reject(isConnected || signal.aborted ? error : new NotSent(error.message || error.code)),
    );
    if (typeof body === "object" && Symbol.asyncIterator in body) pipeline(body, request, () => {});
    else request.end(body);
  }).then(responseOf);
}
