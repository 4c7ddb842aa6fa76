import { randomBytes } from "node:crypto";
import { sha256Hex } from "../../src/lib/digest.ts";
import { writeBackup } from "../../src/store/backup/write-backup.ts";
import { contentOf, newBlobId, put } from "./store-suite.ts";

/** Stores some of everything that a backup has to carry. */
export async function fill(store) {
  const large = await store.blobs.write(newBlobId(), [randomBytes(700_000)]);
  const empty = await store.blobs.write(newBlobId(), []);
  await store.commit([
    put("meta", "", "other"),
    ...Array.from({ length: 600 }, (_, n) => put("keys", `space ${n % 3}`, `é\n${n}`, { value: `{"n":${n}.10}` })),
    ...Array.from({ length: 40 }, (_, n) => put("bodies", "", `${n}`, { body: randomBytes(n * 1600) })),
    put("files", "", "a", { blobs: [large.id, empty.id], expiresAtMs: 9e12 }),
    put("files", "", "b", { blobs: [large.id] }),
  ]);
}

export async function backupOf(store, wallMs = Date.now(), readerFormat = undefined) {
  await using snapshot = await store.snapshot();
  return await contentOf(writeBackup(snapshot, wallMs, readerFormat));
}

/** Everything but the numbers that a restore raises, in a form that compares across stores. */
export async function dumpOf(store) {
  await using snapshot = await store.snapshot();
  const lines = [];
  for await (const { table, scope, key, value, body, blobs = [], expiresAtMs } of snapshot.rows()) {
    const contents = await Promise.all(
      blobs.map(async (id) => [id, sha256Hex(await contentOf(snapshot.readBlob(id)))]),
    );
    if (key === "fence_ceiling" || key === "event_id_floor") continue;
    lines.push(JSON.stringify([table, scope, key, value, body && sha256Hex(body), contents, expiresAtMs]));
  }
  return lines.sort();
}
