import { limits } from "../../config/limits.ts";
import { descriptors } from "../descriptors.ts";
import { failure, jsonTextOf } from "./replies.ts";
import type { Peer } from "./route.ts";
import { whenSlow } from "./when-slow.ts";

export type BindAddress = { readonly hostname: string; readonly port: number } | { readonly unix: string };

export interface HttpOptions {
  address: BindAddress;
  tls: Bun.TLSOptions | undefined;
  fetch(request: Request, peer: Peer): Response | Promise<Response>;
}

export interface HttpListener {
  /** 0 on a Unix socket. */
  readonly port: number;
  /** Stops accepting, and resolves once the responses under way have finished. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

const shortageSeconds = 5;

/** Serves one request and manages its socket's idle timeout. A new socket has the short `requestHeadSeconds`, until its first request sets a longer timeout here. */
async function serveRequest(
  request: Request,
  server: Bun.Server<undefined>,
  fetch: HttpOptions["fetch"],
): Promise<Response> {
  let cancelExemption: (() => void) | undefined;
  let isExempt = false;
  // When descriptors are short, a quick call such as a renewal is still served, but no wait may keep its socket.
  const isShort = descriptors.wereShort();
  server.timeout(request, isShort ? shortageSeconds : limits.idleSocketSeconds);
  const peer: Peer = {
    get address() {
      return server.requestIP(request)?.address ?? "";
    },
    keepOpen() {
      cancelExemption ??= whenSlow(() => {
        isExempt = true;
        // A burst of waits can take the last descriptors before the shortage is seen.
        server.timeout(request, isShort || descriptors.wereShort() ? shortageSeconds : 0);
      });
    },
    cutOff: () => server.timeout(request, 1),
  };
  let response: Response;
  try {
    response = await fetch(request, peer);
  } finally {
    cancelExemption?.();
  }
  if (isShort) response.headers.set("connection", "close");
  else if (isExempt && isComplete(response)) server.timeout(request, limits.idleSocketSeconds);
  else if (cancelExemption && !isExempt && !isComplete(response)) server.timeout(request, 0);
  return response;
}

function isComplete(response: Response): boolean {
  if (jsonTextOf(response) || response.status === 204) return true;
  return response.headers.get("content-type") === "application/json";
}

/** Throws the system's error when the address cannot be bound. */
export function listenHttp({ address, tls, fetch }: HttpOptions): HttpListener {
  const server = Bun.serve({
    ...address,
    tls,
    reusePort: false,
    development: false,
    idleTimeout: limits.requestHeadSeconds,
    // Uploads may be of any size, so each route counts its own bytes.
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
    fetch: (request, server) => serveRequest(request, server, fetch),
    error: () => failure(500, "internal"),
  } as Bun.Serve.Options<undefined>);
  return { port: server.port ?? 0, drain: () => server.stop(), close: () => server.stop(true) };
}
