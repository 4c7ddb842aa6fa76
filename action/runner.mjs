// What an action tells the runner: workflow commands on standard output, and its files of variables.
import { randomUUID } from "node:crypto";
import { appendFileSync } from "node:fs";

/** The statuses of `latchd run`, by error code. */
const statuses = { invalid_argument: 64, unavailable: 69, lost: 70, deadlock: 76, superseded: 79, preempted: 79 };

/** Other callers choose their labels and reasons, so these must not start a line or a command in the old `##[` form. */
function plain(text) {
  return text.replace(/\p{Cc}/gu, " ").replaceAll("##[", "## [");
}

export function say(text) {
  console.log(`latchd: ${plain(text)}`);
}

export function fail({ code, message }, status = statuses[code] ?? 1) {
  console.log(`::error title=latchd::${plain(message).replaceAll("%", "%25")}`);
  process.exitCode = status;
}

export function mask(secret) {
  console.log(`::add-mask::${plain(secret).replaceAll("%", "%25")}`);
}

/** Appends to the file that `variable` names: GITHUB_ENV, GITHUB_OUTPUT or GITHUB_STATE. Values may have several lines. */
export function publish(variable, values) {
  const end = randomUUID();
  const entries = Object.entries(values).filter(([, value]) => value !== undefined);
  appendFileSync(process.env[variable], entries.map(([name, value]) => `${name}<<${end}\n${value}\n${end}\n`).join(""));
}
