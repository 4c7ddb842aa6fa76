import type { Command } from "commander";
import type { Output } from "../../../client/calls.ts";
import { SetupError } from "../../../lib/errors.ts";
import { quoted } from "../../../lib/text.ts";
import { addExamples, addServerFlags, type ServerFlags } from "../../flags.ts";
import { note, print, report } from "../../output/output.ts";

/** These commands start the server if need be, and use the owner's token unless another credential is named. */
export const asOwner = { start: true, owner: true };

export function addSubcommand(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return addExamples(addServerFlags(parent.command(usage).description(description), ["--namespace"]), ...examples);
}

/** Reads arguments such as `deploys=read`. The permission `default` removes a namespace's own entry. */
export function parseGrants(args: readonly string[]): Record<string, string | null> {
  const entries = args.map((arg) => {
    const [, namespace, permission] = /^([^=]+)=(none|read|write|read[_-]write|manage|default)$/.exec(arg) ?? [];
    if (!permission)
      throw new SetupError(
        `${quoted(arg)} is not a grant; write NAMESPACE=none, read, write, read_write, manage or default`,
      );
    return [namespace, permission === "default" ? null : permission.replace("-", "_")];
  });
  return Object.fromEntries(entries);
}

export function formatGrants(grants: Readonly<Record<string, unknown>> | undefined): string {
  if (!grants) return "";
  const args = Object.entries(grants).map(([namespace, permission]) => `${namespace}=${permission}`);
  return args.join(" ") || "*=none";
}

/** The token alone goes to standard output, so that a script can take it. */
export function reportToken(flags: ServerFlags, issued: Output<"agent_create">, what: string): void {
  report(flags, issued, () => {
    note(
      `${what}; ${issued.token_file ? `its token is also in ${issued.token_file}` : "keep its token, shown this once"}`,
    );
    print(issued.token);
  });
}
