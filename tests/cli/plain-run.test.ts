import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { plainRun } from "../../src/cli/plain-run.ts";
import { buildProgram } from "../../src/cli/program.ts";

async function parsedByCommander(words) {
  const command = (await buildProgram("run")).commands.find((entry) => entry.name() === "run");
  const { operands, unknown } = command.parseOptions(words);
  return { keys: operands, flags: command.opts(), unknown };
}

test("the usual ways to write a flag take the fast path", () => {
  expect(plainRun("run --ttl 1m a -q --once-per=2h -p x -p y b -- ls -- -l".split(" "))).toEqual({
    keys: ["a", "b"],
    flags: { ttl: 60, quiet: true, oncePer: 7200, path: ["x", "y"] },
    command: ["ls", "--", "-l"],
  });
});

test("whatever the fast path reads, commander reads alike", async () => {
  const { options } = (await buildProgram("run")).commands.find((entry) => entry.name() === "run");
  const name = fc.constantFrom(
    ...options.flatMap(({ long, short }) => (short ? [long, short] : long)),
    "-qw",
    "--help",
  );
  const value = fc.constantFrom("k", "3", "-5", "10s", "", "a=b", "-", "--json", "<duration>");
  const piece = fc.oneof(
    value,
    name,
    fc.tuple(name, value),
    fc.tuple(name, value).map((pair) => pair.join("=")),
  );
  let read = 0;
  const property = fc.asyncProperty(fc.array(piece, { maxLength: 3 }), async (pieces) => {
    const plain = plainRun(["run", ...pieces.flat(), "--", "true"]);
    if (!plain) return;
    read++;
    expect(await parsedByCommander(pieces.flat())).toEqual({ keys: plain.keys, flags: plain.flags, unknown: [] });
  });
  await fc.assert(property, { numRuns: 1000 });
  expect(read).toBeGreaterThan(100);
});
