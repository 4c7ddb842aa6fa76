import type { ServerAddress } from "./addresses.ts";

export interface WireRequest {
  readonly address: ServerAddress;
  readonly method: string;
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array | AsyncIterable<Uint8Array> | undefined;
  readonly ca?: string | undefined;
  readonly signal: AbortSignal;
}

/** Sends one request, once, with no time limit. It follows no redirect, so a credential goes nowhere else. */
export type Wire = (request: WireRequest) => Promise<Response>;

/** No connection was made, so the server cannot have acted. After any other failure it may have. */
export class NotSent extends Error {}
