import { isError } from "../protocol/errors.ts";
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

/** Uploads `text` to a write stream. Gives the input for its commit, which has the server check that all of it arrived. */
export async function uploadText(
  servers: Servers,
  { stream_id, upload_url = "" }: { stream_id: string; upload_url?: string },
  text: string,
  options: CallOptions,
): Promise<{ stream_id: string; expected_bytes: number }> {
  const bytes = Buffer.from(text);
  await upload(servers, upload_url, bytes, options);
  return { stream_id, expected_bytes: bytes.length };
}

/** Writes a small payload in one call. A large one is streamed, and so is one that a server with a low limit refuses. */
export async function inlineOrStreamed<Result>(
  isSmall: boolean,
  inline: () => Promise<Result>,
  streamed: () => Promise<Result>,
): Promise<Result> {
  try {
    if (isSmall) return await inline();
  } catch (error) {
    if (!isError(error, "invalid_argument") || !error.message.includes("over the inline limit")) throw error;
  }
  return streamed();
}
