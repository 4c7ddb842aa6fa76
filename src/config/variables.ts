import { suggest } from "../lib/suggest.ts";
import type { Environment } from "./flag-values.ts";
import { flags, variableOf } from "./flags.ts";

/** What follows `LATCHD_` in the variables that have no flag of `serve`. A test keeps the list complete. */
// biome-ignore format: one group a line
const otherVariables = [
  // Read by the server, the commands and the client.
  "OWNER_TOKEN", "SECRET_KEY", "SERVER", "TCP", "TOKEN", "TOKEN_FILE", "AGENT", "NAMESPACE", "OWNER", "PROJECT", "CA_FILE", "SESSION",
  // Given to the programs that commands run.
  "KEY", "FENCE", "LEASE", "HOLDING", "DELIVERY", "QUEUE", "MESSAGE_ID", "ATTEMPT", "SENDER", "CONTENT_TYPE",
  "MEMBER", "MEMBER_DATA", "SLOT", "JOB",
  // For starting, installing and building latchd.
  "IN_BACKGROUND", "LAUNCHER_PID", "BUNDLES", "INSTALL_DIR", "DOWNLOAD_URL", "RELEASE_URL", "IMAGE",
];

/** Families of names. Kubernetes sets the last two in every pod beside a service that is called latchd. */
const knownFamilies = /^LATCHD_(WITHHELD_|TEST_|SERVICE_(HOST|PORT)|PORT_\d)/;

/** A warning for each `LATCHD_*` variable that nothing reads. It never shows the value, which may be a secret. */
export function unknownVariableWarnings(environment: Environment): string[] {
  const known = [...Object.values(flags).map((flag) => variableOf(flag).slice("LATCHD_".length)), ...otherVariables];
  return Object.keys(environment).flatMap((name) => {
    const rest = name.slice("LATCHD_".length).toUpperCase();
    const isKnown = knownFamilies.test(name) || (name === `LATCHD_${rest}` && known.includes(rest));
    if (!/^LATCHD_/i.test(name) || isKnown) return [];
    const closest = suggest(rest, known);
    return `${name} is not a variable of latchd, and has no effect${closest ? `; did you mean LATCHD_${closest}?` : ""}`;
  });
}
