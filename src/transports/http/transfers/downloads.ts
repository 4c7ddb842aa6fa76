import { limits } from "../../../config/limits.ts";
import { damagedContent } from "../../../engine/state/content.ts";
import type { Download } from "../../../operations/transfers/transfer-urls.ts";
import { blobPieceBytes } from "../../../store/blob-content.ts";
import type { TransportServices } from "../../context.ts";
import { untrustedHeaders } from "../replies.ts";
import type { Exchange } from "../route.ts";
import { writeChunks } from "./bodies.ts";

function isPrintable(text: string): boolean {
  return /^[ -~]*$/.test(text);
}

function percentEncoded(text: string): string {
  return encodeURIComponent(text.toWellFormed()).replace(
    /['()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** RFC 6266. A client may save the file under this name, so no directory is left in it. */
function disposition(fileName: string): string {
  const name = fileName.replace(/[/\\\p{Cc}]/gu, "_").replace(/^\.+$/, "_");
  const plain = name.replace(/[^ -~]|["%]/gu, "_");
  return `attachment; filename="${plain}"${plain === name ? "" : `; filename*=UTF-8''${percentEncoded(name)}`}`;
}

/** The principal that a download is for, and the request that it answers. */
type Recipient = Pick<Exchange, "principal" | "request" | "peer">;

async function bodyOf(
  services: Pick<TransportServices, "contents" | "access" | "log">,
  { content, isAllowed }: Download,
  { principal, request, peer }: Recipient,
): Promise<BodyInit> {
  if (!content.blob || content.bytes <= blobPieceBytes) return (await services.contents.load(content)) as BodyInit;
  const { contents, access, log } = services;
  const file = contents.fileOf(content.blob);
  if (file && file.size !== content.bytes) throw damagedContent(content);
  // Bun sends a Content-Length, and answers a Range, only with a file. So a file is sent wherever that is safe.
  if (file && (content.bytes <= limits.wholeDownloadBytes || request.method === "HEAD")) return file;
  // Only a stream can be aborted when its caller loses the right to it.
  if (file && !access.canLoseRights(principal)) {
    if (request.headers.has("range")) return file;
    const unpin = contents.pin(content);
    if (await isQuickToSend(file as Bun.BunFile, request).finally(unpin)) return file;
  }
  return writeChunks(contents.read(content), { principal, isAllowed, peer, log });
}

/**
 * Bun sends a file from the main thread, and goes on until the socket is full. With a fast reader that is never, and no
 * lock is served meanwhile. So the file must not be huge, and other threads must first have brought it into memory.
 */
async function isQuickToSend({ name, size }: Bun.BunFile, request: Request): Promise<boolean> {
  if (size > limits.sizedDownloadBytes) return false;
  const { prefetchFile } = await import("../../../lib/page-cache.ts");
  const signal = AbortSignal.any([request.signal, AbortSignal.timeout(limits.downloadPrefetchMs)]);
  // A file that cannot be read fails again when it is sent.
  await prefetchFile(name as string, signal).catch(() => {});
  return !signal.aborted;
}

/** A reply that carries stored content. `headers` come from the server, so they are not sanitised. */
export async function downloadReply(
  services: Pick<TransportServices, "contents" | "access" | "log">,
  download: Download,
  recipient: Recipient,
  headers: Record<string, string>,
): Promise<Response> {
  const { contentType, fileName, headers: about } = download.downloadHeaders;
  const all = new Headers({ ...untrustedHeaders, ...headers });
  all.set("content-type", isPrintable(contentType) ? contentType : "application/octet-stream");
  if (fileName !== undefined) all.set("content-disposition", disposition(fileName));
  for (const [name, value] of Object.entries(about ?? {}))
    all.set(name, isPrintable(value) ? value : percentEncoded(value));
  return new Response(await bodyOf(services, download, recipient), { headers: all });
}
