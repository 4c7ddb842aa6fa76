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

/** Manages the idle timeout of one request's socket. A new socket has the short `requestHeadSeconds`, until its first request. */
class SocketPeer implements Peer {
  /** When descriptors are short, a quick call such as a renewal is still served, but no wait may keep its socket. */
  private readonly isShort = descriptors.wereShort();
  private cancelExemption: (() => void) | undefined = undefined;
  private isExempt = false;

  constructor(
    private readonly request: Request,
    private readonly server: Bun.Server<undefined>,
  ) {
    this.setTimeout(this.isShort ? shortageSeconds : limits.idleSocketSeconds);
  }

  get address(): string {
    return this.server.requestIP(this.request)?.address ?? "";
  }

  keepOpen(): void {
    this.cancelExemption ??= whenSlow(() => {
      this.isExempt = true;
      // A burst of waits can take the last descriptors before the shortage is seen.
      this.setTimeout(this.isShort || descriptors.wereShort() ? shortageSeconds : 0);
    });
  }

  cutOff(): void {
    this.cancelExemption?.();
    this.setTimeout(1);
  }

  /** The socket stays exempt only while a stream is sent. */
  respond(response: Response): Response {
    this.cancelExemption?.();
    if (this.isShort) response.headers.set("connection", "close");
    else if (this.isExempt && isComplete(response)) this.setTimeout(limits.idleSocketSeconds);
    else if (this.cancelExemption && !this.isExempt && !isComplete(response)) this.setTimeout(0);
    return response;
  }

  private setTimeout(seconds: number): void {
    this.server.timeout(this.request, seconds);
  }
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
    async fetch(request, server) {
      const peer = new SocketPeer(request, server);
      return peer.respond(await fetch(request, peer));
    },
    error: () => failure(500, "internal"),
  } as Bun.Serve.Options<undefined>);
  return { port: server.port ?? 0, drain: () => server.stop(), close: () => server.stop(true) };
}
