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
  // Bun sends a Content-Length only with a file, but can abort only a stream. So stream what a revocation may have to abort.
  const mayBeCut =
    content.bytes > limits.wholeDownloadBytes && request.method !== "HEAD" && access.canLoseRights(principal);
  const file = contents.fileOf(content.blob);
  if (file && file.size !== content.bytes) throw damagedContent(content);
  if (!file || mayBeCut) return writeChunks(contents.read(content), { principal, isAllowed, peer, log });
  if (content.bytes > limits.wholeDownloadBytes && request.method !== "HEAD" && !request.headers.has("range")) {
    const unpin = contents.pin(content);
    await prefetch(file as Bun.BunFile, request).finally(unpin);
  }
  return file;
}

/**
 * Bun sends a file from the main thread, and goes on until the socket is full. When the disk is slower than the reader
 * that is never, and no lock is served meanwhile. So other threads first bring the file into memory.
 */
async function prefetch({ name }: Bun.BunFile, request: Request): Promise<void> {
  const { prefetchFile } = await import("../../../lib/page-cache.ts");
  const signal = AbortSignal.any([request.signal, AbortSignal.timeout(limits.downloadPrefetchMs)]);
  // A file that cannot be read fails again when it is sent.
  await prefetchFile(name as string, signal).catch(() => {});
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
