import type { CallOptions } from "./calls.ts";
import type { Servers } from "./servers.ts";

/** Keeps only the path of a transfer URL. The server may be wrong about its own host, and the address in use works. */
function pathOf(servers: Servers, url: string): string {
  if (url.startsWith("/")) return url;
  const { pathname } = new URL(url);
  const prefix = new URL(servers.current?.address.base ?? url).pathname.replace(/\/$/, "");
  return pathname.startsWith(`${prefix}/`) ? pathname.slice(prefix.length) : pathname;
}

/** Resolves once the response has begun. Reading it fails if it is cut short, or if the server falls silent. */
export function download(servers: Servers, url: string, options: CallOptions): Promise<AsyncIterable<Uint8Array>> {
  return servers.run({
    ...options,
    isRepeatable: true,
    request: () => ({ method: "GET", path: pathOf(servers, url), headers: {} }),
    read: async (response, endpoint) => endpoint.chunksOf(response, options.signal),
  });
}

/** A stream cannot be read twice, so this is tried once. */
export function upload(
  servers: Servers,
  url: string,
  body: Uint8Array | AsyncIterable<Uint8Array>,
  { signal }: CallOptions,
): Promise<void> {
  return servers.run({
    signal,
    isRepeatable: false,
    isSingleUse: true,
    request: () => ({ method: "PUT", path: pathOf(servers, url), headers: {}, body }),
    read: async (response) => void (await response.arrayBuffer()),
  });
}
