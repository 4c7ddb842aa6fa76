import { afterAll, beforeAll, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { sha256Hex } from "../../src/lib/digest.ts";
import { Table } from "../../src/store/table.ts";

export const put = (table, scope, key, rest = {}) => ({ kind: "put", table, scope, key, value: "1", ...rest });
export const remove = (table, scope, key) => ({ kind: "remove", table, scope, key });
export const newBlobId = () => randomBytes(16).toString("hex");
export const contentOf = async (chunks) => Buffer.concat(await Array.fromAsync(chunks));

/** The error that a promise rejects with. */
export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error("it did not fail")),
    (error) => error,
  );

/** What every store must do. Each test keeps to a table of its own. */
export function storeSuite(open) {
  let store = null;
  beforeAll(async () => {
    store = await open();
  }, 60_000);
  afterAll(() => store.close());

  const names = async (query) => (await store.list({ limit: 100, ...query })).map((row) => `${row.scope}/${row.key}`);

  test("a row comes back exactly as it was put", async () => {
    const row = {
      table: "exact",
      scope: "\ufeffa 'b' \"c\" \\ {,}",
      key: "\ufeffNULL'); -- é😀\n$1",
      value: '{"b":1.10, "a":"\\u0000\\ud800 é😀"}',
      blobs: ["bb", "aa", "bb"],
      expiresAtMs: 9_000_000_000_000,
    };
    const body = randomBytes(70_000).subarray(100, 65_636);
    await store.commit([{ kind: "put", ...row, body }]);
    const found = await store.get(row);
    expect({ ...found, body: sha256Hex(found.body) }).toEqual({ ...row, body: sha256Hex(body) });
  });

  test("an empty body differs from none, and a put replaces the whole row", async () => {
    const id = { table: "bodies", scope: "", key: "" };
    await store.commit([put("bodies", "", "", { body: new Uint8Array(), expiresAtMs: 9e12 })]);
    expect((await store.get(id)).body).toHaveLength(0);
    await store.commit([put("bodies", "", "")]);
    expect(await store.get(id)).toEqual({ ...id, value: "1" });
  });

  test("each of many puts in one commit keeps its own value and body, and the last of a key wins", async () => {
    const bodyOf = (at) => (at % 3 === 0 ? undefined : new Uint8Array(at % 5).fill(at));
    const rows = Array.from({ length: 43 }, (_, at) => ({
      ...{ table: "many", scope: "", key: `k${at - (at % 7 === 6 ? 1 : 0)}` },
      ...{ value: JSON.stringify("é😀".repeat(at)), body: bodyOf(at) },
    }));
    await store.commit(rows.map((row) => ({ kind: "put", ...row })));
    for (const row of new Map(rows.map((one) => [one.key, one])).values()) {
      const { value, body } = await store.get(row);
      expect([value, body && [...body]]).toEqual([row.value, row.body && [...row.body]]);
      expect((await store.get({ ...row, omitsBody: true })).value).toBe(row.value);
    }
  });

  test("a commit that changes a row several times leaves what its last change does", async () => {
    const id = (key, scope = "s") => ({ table: "repeated", scope, key });
    const set = (key, value, scope) => ({ kind: "put", ...id(key, scope), value });
    const remove = (key) => ({ kind: "remove", ...id(key) });
    const clear = { kind: "clear", table: "repeated", scope: "s" };
    await store.commit([set("old", "0"), set("back", "0"), set("twice", "0", "t")]);
    await store.commit([
      ...[set("cleared", "1"), clear, set("cleared again", "1"), clear, set("removed", "1"), remove("removed")],
      ...[remove("back"), set("back", '"é"'), set("", "2"), set("twice", "1", "t"), set("twice", "2", "t")],
    ]);
    const rows = await store.list({ table: "repeated", limit: 10 });
    expect(rows.map(({ key, value }) => `${key}=${value}`)).toEqual(["=2", 'back="é"', "twice=2"]);
  });

  test.each([0, 1000, 2001])("%d values come back from the last key to the first", async (count) => {
    const table = new Table({ name: `descending-${count}`, version: 1, scope: "global" });
    const values = Array.from({ length: count }, (_, at) => at);
    const rows = values.map((at) => table.put("", String(at).padStart(4, "0"), at));
    await store.commit([...rows, table.put("other", "0", -1)]);
    expect((await Array.fromAsync(table.valuesDescending(store, ""))).flat()).toEqual(values.reverse());
  });

  test("changes apply in order", async () => {
    await store.commit([put("order", "a", "old"), put("order", "b", "old"), put("order", "b", "gone")]);
    await store.commit([]);
    await store.commit([
      put("order", "a", "before"),
      { kind: "clear", table: "order", scope: "a" },
      put("order", "a", "after"),
      put("order", "b", "brief"),
      remove("order", "b", "brief"),
      remove("order", "b", "gone"),
      remove("order", "b", "old"),
      put("order", "b", "old", { value: "2" }),
      put("order", "b", "old", { value: "3" }),
    ]);
    expect(await names({ table: "order" })).toEqual(["a/after", "b/old"]);
    expect((await store.get({ table: "order", scope: "b", key: "old" })).value).toBe("3");
  });

  test("many reads at once each get their own row", async () => {
    const numbers = Array.from({ length: 300 }, (_, n) => n);
    await store.commit(numbers.filter((n) => n % 3).map((n) => put("many", "", `${n}`, { value: `${n}` })));
    const rows = await Promise.all(numbers.map((n) => store.get({ table: "many", scope: "", key: `${n}` })));
    expect(rows.map((row) => row?.value)).toEqual(numbers.map((n) => (n % 3 ? `${n}` : undefined)));
  });

  test("lists run in the order of UTF-8 bytes, and resume", async () => {
    const table = "sorted";
    const keys = ["", "10", "9", "B", "a", "é", "\uff5e", "😀"];
    await store.commit([
      ...keys.toReversed().map((key) => put(table, "m", key)),
      put(table, "z", "1"),
      put(table, "", "x"),
    ]);
    const middle = keys.map((key) => `m/${key}`);
    expect(await names({ table })).toEqual(["/x", ...middle, "z/1"]);
    expect(await names({ table, scope: "" })).toEqual(["/x"]);
    expect(await names({ table, scope: "m", limit: 2 })).toEqual(["m/", "m/10"]);
    expect(await names({ table, after: { scope: "m", key: "\uff5e" } })).toEqual(["m/😀", "z/1"]);
    expect(await names({ table, scope: "m", after: { scope: "m", key: "\uff5e" } })).toEqual(["m/😀"]);
    expect(await names({ table, scope: "m", after: { scope: "a", key: "z" } })).toEqual(middle);
    expect(await names({ table, scope: "m", after: { scope: "n", key: "" } })).toEqual([]);
  });

  test("lists leave bodies out unless asked", async () => {
    await store.commit([put("listed", "", "a", { body: Uint8Array.of(0, 255) })]);
    expect((await store.list({ table: "listed", limit: 1 }))[0].body).toBeUndefined();
    expect([...(await store.list({ table: "listed", limit: 1, bodies: true }))[0].body]).toEqual([0, 255]);
  });

  test("expired rows are removed in slices, and let go of their blobs", async () => {
    const id = newBlobId();
    await store.blobs.write(id, [Uint8Array.of(1)]);
    await store.commit([1, 2, 3, 4].map((n) => put("aging", "", `${n}`, { expiresAtMs: n, blobs: n < 4 ? [id] : [] })));
    expect(await store.removeExpired(4, 2)).toBe(2);
    expect(await store.blobs.unreferenced()).not.toContain(id);
    expect(await store.removeExpired(4, 2)).toBe(1);
    expect(await names({ table: "aging" })).toEqual(["/4"]);
    expect(await store.blobs.unreferenced()).toContain(id);
  });

  test.each([0, 1, 262_144, 1_400_001])("a blob of %d bytes comes back whole", async (bytes) => {
    const id = newBlobId();
    const content = randomBytes(bytes);
    const sha256 = sha256Hex(content);
    expect(await store.blobs.write(id, [content.subarray(0, 7), content.subarray(7)])).toEqual({ id, bytes, sha256 });
    expect(sha256Hex(await contentOf(store.blobs.read(id)))).toBe(sha256);
  });

  test("a broken upload leaves nothing, and its error passes on", async () => {
    const id = newBlobId();
    const broken = new Error("hung up");
    async function* upload() {
      yield randomBytes(600_000);
      throw broken;
    }
    expect(await failureOf(store.blobs.write(id, upload()))).toBe(broken);
    expect((await failureOf(contentOf(store.blobs.read(id)))).code).toBe("not_found");
    expect(await store.blobs.unreferenced()).not.toContain(id);
  });

  test.each([
    ["replaced", put("references", "s", "b")],
    ["removed", remove("references", "s", "b")],
    ["cleared", { kind: "clear", table: "references", scope: "s" }],
  ])("a blob stays until the last row that refers to it is %s", async (_, change) => {
    const id = newBlobId();
    await store.blobs.write(id, [Uint8Array.of(7)]);
    expect(await store.blobs.unreferenced()).toContain(id);
    await store.commit(["a", "b"].map((key) => put("references", "s", key, { blobs: [id] })));
    await store.commit([remove("references", "s", "a"), put("references", "s", "b", { blobs: [id] })]);
    await store.blobs.remove(id);
    expect(await store.blobs.unreferenced()).not.toContain(id);
    expect([...(await contentOf(store.blobs.read(id)))]).toEqual([7]);

    await store.commit([change]);
    expect(await store.blobs.unreferenced()).toContain(id);
    await store.blobs.remove(id);
    expect(await store.blobs.unreferenced()).not.toContain(id);
    expect((await failureOf(contentOf(store.blobs.read(id)))).code).toBe("not_found");
  });

  test("a snapshot keeps its rows and blobs while the store moves on", async () => {
    const id = newBlobId();
    await store.blobs.write(id, [Uint8Array.of(9)]);
    await store.commit(Array.from({ length: 600 }, (_, n) => put("moment", "", `${n}`, { blobs: n ? [] : [id] })));
    {
      await using snapshot = await store.snapshot();
      await store.commit([{ kind: "clear", table: "moment", scope: "" }, put("moment", "", "later")]);
      await store.blobs.remove(id);
      const keys = (await Array.fromAsync(snapshot.rows()))
        .filter((row) => row.table === "moment")
        .map((row) => row.key);
      expect(keys.map(Number).sort((a, b) => a - b)).toEqual([...Array(600).keys()]);
      expect([...(await contentOf(snapshot.readBlob(id)))]).toEqual([9]);
    }
    await store.blobs.remove(id);
    expect((await failureOf(contentOf(store.blobs.read(id)))).code).toBe("not_found");
  });
}
