import { expect, test } from "bun:test";
import { positionOf } from "../../src/engine/leases/claim-reports.ts";
import { holderWithToken, readToken, tokenOf } from "../../src/engine/locks/token.ts";
import { cleanPath, foldPath, outermostPaths } from "../../src/protocol/claim-paths.ts";
import { createTable } from "./table.ts";

test("expiry hands the key over by itself, and the next lease runs from when it is granted", () => {
  const { clock, events, lock } = createTable();
  lock("first", "k", { ttlMs: 1000 });
  lock("second", "k", { ttlMs: 500 });
  clock.advance(999);
  expect(events).toEqual([]);
  clock.advance(1);
  expect(events).toEqual(["first expired", "second granted"]);
  clock.advance(500);
  expect(events.at(-1)).toBe("second expired");
});

test("a process that wakes from a freeze renews nothing that has lapsed", () => {
  const { table, clock, lock } = createTable();
  const claim = lock("holder", "k");
  clock.freeze(1000);
  expect(table.renew(claim, 1000)).toBe(false);
  expect(lock("next", "k", { waitMs: 0 }).state).toBe("held");
});

test("a pinned lease neither expires nor is broken until it is unpinned", () => {
  const { table, clock, events, lock } = createTable();
  const claim = lock("holder", "k");
  lock("next", "k");
  table.pin(claim);
  clock.advance(5000);
  table.end(claim, "broken");
  expect(events).toEqual([]);
  table.unpin(claim);
  expect(events).toEqual(["holder broken", "next granted"]);
});

test("a disconnect never grants to the claimant that is leaving", () => {
  const { table, events, claimant, lock } = createTable();
  const leaver = claimant("leaver");
  lock(leaver, "k");
  lock(leaver, "k");
  lock("next", "k");
  table.disconnect(leaver, true);
  expect(events).toEqual(["leaver cancelled", "leaver released", "next granted"]);
});

test("a chain of 100,000 hand-overs does not deepen the stack", () => {
  const { table, errors, claimant, lock } = createTable();
  const first = lock("first", "k");
  const hasty = claimant("hasty", { granted: (claim) => table.end(claim, "released"), ended() {} });
  const waiters = Array.from({ length: 100_000 }, () => lock(hasty, "k"));
  expect([positionOf(waiters[0]), positionOf(waiters[7]), positionOf(waiters.at(-1))]).toEqual([1, 8, 100_000]);
  table.end(first, "released");
  expect(errors).toEqual([]);
  expect(waiters.at(-1)).toMatchObject({ state: "ended", fence: 100_001 });
});

test("a callback that throws does not keep the others from their callbacks", () => {
  const { table, errors, events, claimant, lock } = createTable();
  const claim = lock(claimant("faulty", { ended: () => JSON.parse("{") }), "k");
  lock("next", "k");
  table.end(claim, "released");
  expect([errors.length, events]).toEqual([1, ["next granted"]]);
});

test("without a fence nothing is granted, and nobody is left waiting for a free key", () => {
  const { table, fences, events, lock } = createTable();
  const claim = lock("holder", "k");
  lock("second", "k");
  lock("third", "k");
  fences.open = false;
  expect(lock("other", "free")).toBe("unavailable");
  table.end(claim, "released");
  expect(events).toEqual(["holder released", "second unavailable", "third unavailable"]);
});

test("idle keys give way at the cap, keys in use do not, and a refused claim takes none", () => {
  const { table, claimant, lock } = createTable({ maxLocks: 2 });
  lock("holder", "a");
  table.end(lock("holder", "b"), "released");
  expect(table.acquire(claimant("wide"), { namespace: "n", family: "lock", names: ["x", "y"] }, { ttlMs: 1 })).toBe(
    "max_locks",
  );
  expect(lock("holder", "c").state).toBe("held");
  expect(lock("holder", "d")).toBe("max_locks");
});

test("a token names its holder and no other", () => {
  const { lock } = createTable();
  const [claim, other] = [lock("holder", "a"), lock("holder", "b")];
  const token = tokenOf(claim);
  expect(token).toMatch(/^0{15}1[0-9a-f]{16}$/);
  expect(holderWithToken(claim.resource, readToken(Buffer.from(token)))).toBe(claim);
  const forged = `${token.slice(0, -1)}${token.endsWith("0") ? "1" : "0"}`;
  for (const wrong of [forged, tokenOf(other), `${token}0`, "z".repeat(32), ""])
    expect(holderWithToken(claim.resource, readToken(Buffer.from(wrong)))).toBeUndefined();
});

test.each([
  ["./src/App.ts", "src/App.ts"],
  ["SRC\\app.ts", "SRC/app.ts"],
  ["src//api/", "src/api"],
  ["src/x/../api", "src/api"],
  ["src/**/*.ts", "src"],
  ["src/app?.ts", "src"],
  ["src/{a,b}/c", "src"],
  ["*.md", "."],
  ["app/[id]/page.tsx", "app/[id]/page.tsx"],
  ["cafe\u0301", "caf\u00e9"],
])("the path %j claims %j", (given, claimed) => expect(cleanPath(given)).toBe(claimed));

test.each([
  ["/etc/passwd", "absolute"],
  ["C:\\src", "absolute"],
  ["\\\\host\\share", "absolute"],
  ["../x", "leaves"],
  ["src/../../x", "leaves"],
  ["src/*/../../x", "wildcard"],
  ["src/{..,a}/x", "wildcard"],
  ["", "empty"],
  ["a\0b", "control"],
  ["a/".repeat(65), "deep"],
  ["a".repeat(513), "longer"],
])("the path %j is refused", (given, cause) => expect(() => cleanPath(given)).toThrow(cause));

test("paths compare after normalisation and case folding", () => {
  for (const [one, other] of [
    ["CAF\u00c9", "cafe\u0301"],
    ["Stra\u00dfe", "STRASSE"],
    ["\u1e9e", "ss"],
    ["\u03a3/a", "\u03c2/A"],
  ]) {
    expect(foldPath(one)).toBe(foldPath(other));
  }
  expect(outermostPaths(["src/api", "SRC", "src", "src2"])).toEqual(["SRC", "src2"]);
});
