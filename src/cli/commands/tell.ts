import type { Command } from "commander";
import { quoted } from "../../lib/text.ts";
import { isError } from "../../protocol/errors.ts";
import { currentSessionId } from "../child/environment.ts";
import { connect } from "../connect/connect.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../flags.ts";
import { print, report } from "../output/output.ts";

async function tell(to: string, words: string[], flags: ServerFlags): Promise<void> {
  const client = await connect(flags);
  const message = { to, text: words.join(" ") };
  const result = await client
    .call("session_tell", { ...message, session_id: await currentSessionId(flags) })
    .catch((error) => {
      // The sender's own session has ended, so the message goes out under its principal.
      if (isError(error, "session_expired")) return client.call("session_tell", message);
      throw error;
    });
  report(flags, result, () => print(`sent to ${quoted(result.to)}`));
}

export function defineTell(command: Command): void {
  command
    .description("Leave a short message for a session that latchd who lists. It is stamped with your session's name.")
    .argument("<name>")
    .argument("<text...>")
    .action(tell);
  addExamples(addServerFlags(command), 'latchd tell codex-main "I need src/api for five minutes"');
}
