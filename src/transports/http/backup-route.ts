import { allow } from "../../access/policy.ts";
import { drainingError } from "../../operations/dispatcher.ts";
import { logEvent } from "../../store/store.ts";
import type { TransportContext } from "../context.ts";
import { responses } from "./describe.ts";
import { untrustedHeaders } from "./replies.ts";
import type { Route, RouteSet } from "./route.ts";
import { writeChunks } from "./transfers/bodies.ts";

const contentType = "application/octet-stream";
const headers = {
  ...untrustedHeaders,
  "content-type": contentType,
  "content-disposition": 'attachment; filename="latchd.backup"',
  "cache-control": "no-store",
};

/** Streams a snapshot of the whole store, while the server goes on serving. */
export function backupRoute({ dispatcher, services: { store, journal, clock, log } }: TransportContext): RouteSet {
  const draining = new AbortController();
  const { signal } = draining;
  const route: Route = {
    method: "GET",
    path: "/v1/backup",
    guests: "refused",
    describe: () => ({
      operationId: "backup",
      summary: "Download a consistent backup, blobs included",
      description: "For `latchd restore`.\n\nAccess: owner.",
      parameters: [
        {
          name: "reader_format",
          in: "query",
          description: "The newest backup format that the caller knows. It changes only the file's header.",
          schema: { type: "integer", default: 1 },
        },
      ],
      tags: ["server"],
      responses: responses(200, "The backup.", { [contentType]: { schema: { type: "string", format: "binary" } } }),
    }),
    async handle({ principal, peer, request, url }) {
      dispatcher.authorize(allow.owner, principal);
      if (request.method === "HEAD") return new Response(null, { headers });
      const { writeBackup } = await import("../../store/backup/write-backup.ts");
      // Not awaited: a backup must work when the store takes no more writes.
      journal.writeBehind([logEvent({ type: "server.backup", actor: principal.id, address: peer.address })]);
      const snapshot = await store.snapshot();
      const onEnd = (): void => void snapshot[Symbol.asyncDispose]();
      if (signal.aborted) onEnd();
      signal.throwIfAborted();
      const readerFormat = Number(url.searchParams.get("reader_format")) || 1;
      const body = writeChunks(writeBackup(snapshot, clock.wallMs(), readerFormat), {
        principal,
        peer,
        log,
        signal,
        onEnd,
      });
      return new Response(body, { headers });
    },
  };
  return { routes: () => [route], drain: () => draining.abort(drainingError()) };
}
