// Runs one suite against the binary that LATCHD_TEST_BINARY names, in the turns that `side-by-side.ts` gives it.
import { cleanUp } from "../../tests/support/server.ts";
import type { Suite } from "./figures.ts";
import { suites } from "./suites.ts";
import { passTurn } from "./turns.ts";

const [name, plan] = process.argv.slice(2) as [string, string];
try {
  await passTurn();
  for await (const figure of (suites[name] as Suite)(JSON.parse(plan))) await passTurn({ figure });
} finally {
  await cleanUp();
}
process.exit(0);
