import type { Command } from "commander";
import { formatDuration } from "../../lib/duration.ts";
import { SetupError } from "../../lib/errors.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { openBrowser } from "../output/browser.ts";
import { note, print, report } from "../output/output.ts";

async function openDashboard(flags: ServerFlags & { open: boolean }): Promise<void> {
  const client = await connect(flags, { start: true, owner: true });
  const { path, expires_in_seconds } = await client.call("dashboard_link", {});
  if (!/^https?:/.test(client.server ?? ""))
    throw new SetupError("a browser cannot reach a Unix socket; give the server's URL with --server");
  const url = `${client.server}${path}`;
  report(flags, { url, expires_in_seconds }, () => {
    print(url);
    const lead = flags.open && openBrowser(url) ? "opening this link in your browser" : "open this link in a browser";
    note(`${lead}; it signs you in as the owner, once, within ${formatDuration(expires_in_seconds * 1000)}`);
  });
}

export function defineUi(command: Command): void {
  command.option("--no-open", "only print the link, as --json does").action(openDashboard);
  addServerFlags(command, ["--namespace", "--agent"]);
  addExamples(command, "latchd ui", "latchd ui --no-open --server https://locks.example.com --token-file owner.token");
}
