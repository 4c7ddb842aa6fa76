import { sha256Hex } from "../../src/lib/digest.ts";
import { LatchdError } from "../../src/protocol/errors.ts";

const bytewise = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
const inOrder = (a, b) => bytewise(a.scope, b.scope) || bytewise(a.key, b.key);
const idOf = ({ table, scope, key }) => `${table}\0${scope}\0${key}`;

/** A store in memory, for tests that drive the engine. Wrap `commit` to delay or fail writes. */
export class MemoryStore {
  location = undefined;
  rows = new Map();
  contents = new Map();

  blobs = {
    write: async (id, chunks) => {
      const content = Buffer.concat(await Array.fromAsync(chunks));
      this.contents.set(id, content);
      return { id, bytes: content.length, sha256: sha256Hex(content) };
    },
    read: (id) => readBlob(this.contents, id),
    unreferenced: async () => [...this.contents.keys()].filter((id) => !this.isReferenced(id)),
    remove: async (id) => {
      if (!this.isReferenced(id)) this.contents.delete(id);
    },
  };

  isReferenced(id) {
    return this.rows.values().some((row) => row.blobs?.includes(id));
  }

  apply(changes) {
    for (const { kind, ...change } of changes) {
      if (kind === "put") this.rows.set(idOf(change), change);
      else if (kind === "remove") this.rows.delete(idOf(change));
      else
        for (const [id, row] of this.rows)
          if (row.table === change.table && row.scope === change.scope) this.rows.delete(id);
    }
  }

  async commit(changes) {
    this.apply(changes);
  }

  async get(id) {
    return this.rows.get(idOf(id));
  }

  async list({ table, scope, after, limit, bodies }) {
    return [...this.rows.values()]
      .filter((row) => row.table === table && (scope === undefined || row.scope === scope))
      .filter((row) => !after || inOrder(row, after) > 0)
      .sort(inOrder)
      .slice(0, limit)
      .map((row) => (bodies ? row : { ...row, body: undefined }));
  }

  async removeExpired(wallMs, limit) {
    const expired = [...this.rows.values()].filter((row) => row.expiresAtMs < wallMs).slice(0, limit);
    for (const row of expired) this.rows.delete(idOf(row));
    return expired.length;
  }

  async snapshot() {
    const rows = [...this.rows.values()];
    const contents = new Map(this.contents);
    return {
      async *rows() {
        yield* rows;
      },
      readBlob: (id) => readBlob(contents, id),
      async [Symbol.asyncDispose]() {},
    };
  }

  async close() {}
}

async function* readBlob(contents, id) {
  if (!contents.has(id)) throw new LatchdError("not_found", "no such blob");
  yield contents.get(id);
}
