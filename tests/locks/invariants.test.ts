import { afterEach, beforeEach, expect, test } from "bun:test";
import { join } from "node:path";
import { onInvariantViolation } from "../../src/lib/assert.ts";
import { connectLines } from "../support/line-client.ts";
import { temporaryDirectory, until } from "../support/server.ts";
import { createTable } from "./table.ts";

let violations = [];
let previousHandler = null;
beforeEach(() => {
  violations = [];
  previousHandler = onInvariantViolation(({ message }) => violations.push(message));
});
afterEach(() => onInvariantViolation(previousHandler));

test.each([
  ["an exclusive holder", {}, {}, "has no other holder"],
  ["a reader", { shared: true }, {}, "that nobody holds"],
  ["a full semaphore", { family: "semaphore", limit: 1 }, { family: "semaphore", limit: 1 }, "no more holders than"],
  ["a path below", { family: "path", names: ["a/b"] }, { family: "path", names: ["."], shared: true }, "compatible"],
])("a faulty conflict check cannot grant a lease beside %s", (_, first, second, invariant) => {
  const { table, claimant } = createTable();
  const acquire = (target) =>
    table.acquire(claimant("c"), { namespace: "n", family: "lock", names: ["k"], ...target }, { ttlMs: 1000 });
  for (let entry = acquire(first); entry; entry = entry.sibling) entry.resource.admits = () => true;
  expect(() => acquire(second)).toThrow(invariant);
  expect(violations).toHaveLength(1);
});

test("a fence that does not rise is a violation", () => {
  const { fences, lock } = createTable();
  lock("first", "a");
  fences.last--;
  expect(() => lock("second", "b")).toThrow("each fence is higher");
});

test("a violation in a callback is reported, though the table catches what callbacks throw", () => {
  const { table, claimant, lock } = createTable();
  table.end(lock(claimant("faulty", { ended: (claim) => table.unpin(claim) }), "k"), "released");
  expect(violations).toEqual(["each unpin follows a pin"]);
});

test("a server that would grant a held key logs the invariant and exits, without a reply", async () => {
  // The fault has to be planted, so this server runs from the source.
  const source = join(import.meta.dir, "../../src");
  const directory = temporaryDirectory();
  const fault = join(directory, "fault.ts");
  const resourceModule = JSON.stringify(join(source, "engine/locks/resource.ts"));
  await Bun.write(fault, `(await import(${resourceModule})).Resource.prototype.admits = () => true;`);
  const log = Bun.file(join(directory, "log"));
  const flags = ["--data-dir", join(directory, "data"), "--port", "auto", "--http-port", "auto", "--json"];
  await using server = Bun.spawn([process.execPath, "--preload", fault, join(source, "main.ts"), "serve", ...flags], {
    env: {},
    stderr: log,
  });
  const entries = async () =>
    (await Bun.file(log.name).text())
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const { tcp } = await until(async () => (await entries()).find(({ message }) => message === "ready"));
  const port = Number(tcp.split(":").at(-1));
  using holder = await connectLines(port);
  await holder.lock("k", "0");
  using rival = await connectLines(port);
  const reply = rival.ask("l", "k", "0");
  expect(await server.exited).toBe(1);
  expect(await reply).toBeNull();
  expect((await entries()).at(-1)).toMatchObject({
    level: "error",
    message: expect.stringContaining("invariant is broken"),
    invariant: "a resource with an exclusive holder has no other holder",
  });
});
