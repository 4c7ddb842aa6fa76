import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { limits } from "../../src/config/limits.ts";
import { keyRecords } from "../../src/store/records.ts";
import cases from "../fixtures/lql-cases.json";
import { documents, selectors } from "./arbitraries.ts";
import { numbered } from "./library.ts";
import { fuzzing, matches, refusalOf } from "./support.ts";

const engines = ["index", "scan"];
const bytewise = (left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right));

/** The search tests that every store must pass. `current` gives the fixture under test. */
export function searchSuite(current) {
  /** Checks both engines, before and after the index has caught up. */
  async function expectKeys(namespace, selector, keys) {
    const library = current();
    for (const engine of engines) expect(await library.find(namespace, selector, { engine })).toEqual(keys);
    await library.search.flush();
    expect(await library.find(namespace, selector)).toEqual(keys);
    expect(library.warnings).toEqual([]);
  }

  test("the sample selectors give the same on both engines", async () => {
    const library = current();
    const samples = cases.filter((sample) => "selector" in sample);
    await library.put("samples", Object.fromEntries(samples.map(({ doc }, at) => [`case${at}`, doc])));
    await library.search.flush();
    for (const [at, { selector, match, error }] of samples.entries()) {
      for (const engine of engines) {
        const find = () => library.find("samples", selector, { engine });
        const outcome = error ? (await refusalOf(find)).code : (await find()).includes(`case${at}`);
        expect([selector, engine, outcome]).toEqual([selector, engine, error ? "invalid_selector" : match]);
      }
    }
  });

  test("index and scan agree with the evaluator while documents change", async () => {
    const library = current();
    const runs = fuzzing(200);
    const stored = Object.fromEntries(
      (await fc.sample(documents, { ...runs, numRuns: 120 })).map((doc, n) => [`k${n}`, doc]),
    );
    await library.put("random", stored);
    await library.search.flush();
    let telling = 0;
    const change = fc.option(fc.tuple(fc.nat(119), documents, fc.boolean()), { freq: 2 });
    const property = fc.asyncProperty(selectors, change, fc.constantFrom(7, 1000), async (selector, rewrite, limit) => {
      if (rewrite) {
        const [n, document, flushes] = rewrite;
        stored[`k${n}`] = document;
        await library.put("random", { [`k${n}`]: document });
        if (flushes) await library.search.flush();
      }
      const expected = Object.keys(stored)
        .filter((key) => matches(selector, stored[key]))
        .sort(bytewise);
      if (expected.length > 0) telling++;
      expect(await library.find("random", selector, { limit })).toEqual(expected);
      expect(await library.find("random", selector, { engine: "scan" })).toEqual(expected);
    });
    await fc.assert(property, runs);
    expect(telling).toBeGreaterThan(runs.numRuns / 4);
    expect(library.warnings).toEqual([]);
  });

  test("pages are whole and in order, however selective the query", async () => {
    const library = current();
    const stored = numbered(1500);
    await library.put("many", stored);
    const queries = [
      "/tags=of7",
      "/tags=odd,/third=1",
      "/tags=odd,/tags=even",
      "/n>=900",
      "/tags=even,/n>1480",
      "or.eq{f=/tags,v=odd},or.eq{f=/third,v=2},or.range{f=/n,lt=9}",
      "icontains{f=/...,v=<14}",
      "date{f=/at,after=2031-03-01}",
    ];
    for (const flushed of [false, true]) {
      if (flushed) await library.search.flush();
      for (const selector of queries) {
        const expected = Object.keys(stored).filter((key) => matches(selector, stored[key]));
        expect(await library.find("many", selector, { limit: 120 })).toEqual(expected);
      }
    }
  });

  test("keys ascend by their UTF-8 bytes", async () => {
    const keys = ["/", "B", "a", 'a"\\', "é", "\ufeffa", "\uffee", "😀"];
    await current().put("order", Object.fromEntries(keys.toReversed().map((key) => [key, { n: 1 }])));
    for (const selector of ["", "/n=1", "/n>0"]) {
      await expectKeys("order", selector, keys);
      expect(await current().find("order", selector, { limit: 1 })).toEqual(keys);
    }
  });

  test("a commit shows in the next query, and only in its own namespace", async () => {
    await current().put("fresh", { job: { state: "open" } });
    await current().put("other", { task: { state: "open" } });
    await expectKeys("fresh", "icontains{f=/...,v=OPEN}", ["job"]);
    await current().put("fresh", { job: { state: "done" } });
    await expectKeys("fresh", "/state=done", ["job"]);
    await expectKeys("fresh", "/state=open", []);
  });

  test("hidden, emptied, removed and cleared records never match", async () => {
    const library = current();
    const document = { n: 1 };
    await library.put("gone", { emptied: document, hidden: document, kept: document, removed: document });
    await library.search.flush();
    await library.put("gone", { hidden: document }, { hidden: true });
    await library.put("gone", { emptied: undefined });
    await library.commit([keyRecords.remove("gone", "removed")]);
    for (const selector of ["/n=1", "", "/n!=2"]) await expectKeys("gone", selector, ["kept"]);
    await library.commit([keyRecords.clear("gone")]);
    library.search.forget("gone");
    await library.put("gone", { removed: document });
    await expectKeys("gone", "/n=1", ["removed"]);
  });

  test("of two members with one name the last counts", async () => {
    await current().put("twins", { k: '{"role":"admin","role":"guest"}' });
    await expectKeys("twins", "/role=admin", []);
    await expectKeys("twins", "/role=guest", ["k"]);
  });

  test("documents in blobs are found, also those too large to index", async () => {
    await current().put("large", {
      blob: { text: `${"x".repeat(limits.rowBodyBytes)} needle`, n: 1 },
      huge: { text: `${"x".repeat(limits.indexedDocumentBytes)} needle`, n: 2 },
      wide: { n: Array.from({ length: limits.indexedTerms }, (_, n) => n + 2) },
    });
    await expectKeys("large", "icontains{f=/...,v=NEEDLE}", ["blob", "huge"]);
    await expectKeys("large", "/n=2", ["huge", "wide"]);
  });
}

/** The search tests for a store with an index. The library's `sql` runs a statement on its `recordsTable`. */
export function indexSuite(current) {
  test("selective queries read only the records that the index proposes", async () => {
    const library = current();
    await library.put("probed", numbered(600));
    await library.search.flush();
    // A scan cannot get past this record, whose content is missing. It is inserted without updating the index.
    const broken = JSON.stringify({ version: 1, document: { etag: "e", bytes: 2, blob: "0".repeat(32) } });
    await library.sql(
      `UPDATE ${library.recordsTable} SET value = '${broken}' WHERE scope = 'probed' AND key = 'k00000'`,
    );
    const served = [
      "/n=77",
      "/n=77,/third!=0",
      "in{f=/tags[],a=none|of77},/n<100",
      "range{f=/n,gt=76,lte=77}",
      "/at=2031-01-04T06:00:00+01:00",
      "date{f=/at,gte=2031-01-04T05:00:00Z,lt=2031-01-04T06:00:00Z}",
      'iprefix{f=/note,v="entry <77>"}',
      'contains{f=/note,v="y <77>"}',
      'icontains{f=/...,a="ENTRY <77>|nowhere"}',
      '/*="Entry <77>"',
      "or.exists{/error},or.eq{f=/n,v=77}",
    ];
    for (const selector of served)
      expect([selector, await library.find("probed", selector)]).toEqual([selector, ["k00077"]]);
    expect((await refusalOf(() => library.find("probed", "/n=77", { engine: "scan" }))).code).toBe("unavailable");
    expect(library.warnings.splice(0)).toEqual([expect.stringContaining("missing from the store")]);
  });

  test("a slow scan lets other queries through, and stops when aborted", async () => {
    const library = current();
    const document = { list: Array(2000).fill([1]) };
    await library.put("slow", Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`k${n}`, document])));
    await library.put("quick", { k: { n: 1 } });
    const caller = new AbortController();
    const selector = Array(limits.selectorClauses).fill("or.eq{f=/...,v=none}").join();
    const slow = refusalOf(() =>
      library.search.query({ namespace: "slow", selector, engine: "scan", limit: 1, signal: caller.signal }),
    );
    for (let round = 0; round < 5; round++) expect(await library.find("quick", "/n=1")).toEqual(["k"]);
    caller.abort();
    expect((await slow).code).toBe("cancelled");
  });
}
