import { type Command, Option } from "commander";
import { readSmallFile } from "../../../client/small-files.ts";
import { SetupError } from "../../../lib/errors.ts";
import { findInexactNumber } from "../../../operations/exact-numbers.ts";
import { connect } from "../../connect/connect.ts";
import { repeatedFlag, type ServerFlags } from "../../flags.ts";
import { print, report } from "../../output/output.ts";
import { parseObject } from "../../payloads/json-object.ts";
import { addSubcommand, asOwner, parseGrants, reportToken } from "./subcommand.ts";

interface ProfileFlags extends ServerFlags {
  name?: string;
  persona?: string;
  personaFile?: string;
  configFile?: string;
}

function addProfileFlags(command: Command): Command {
  return command
    .option("--name <text>", "its name in the directory")
    .addOption(new Option("--persona <text>", "text that only it and the owner see").conflicts("personaFile"))
    .option("--persona-file <file>", "take the persona from this file")
    .option("--config-file <file>", "a JSON object that only it and the owner see");
}

function readConfig(path: string): Record<string, unknown> {
  const text = readSmallFile(path);
  const config = parseObject(text, path);
  const inexact = findInexactNumber(text);
  if (inexact) throw new SetupError(`${path}: ${inexact}`);
  return config;
}

function profileOf({ name, persona, personaFile, configFile }: ProfileFlags) {
  return {
    name,
    persona: personaFile === undefined ? persona : readSmallFile(personaFile),
    config: configFile === undefined ? undefined : readConfig(configFile),
  };
}

export function defineLifecycle(agent: Command): void {
  addProfileFlags(
    addSubcommand(
      agent,
      "add <id>",
      "Create an agent, and print its token",
      "latchd agent add reviewer --persona-file reviewer.md",
      "latchd agent add ci --grant '*=read' --grant builds=read_write",
    ),
  )
    .alias("create")
    .option("--grant <namespace=permission>", "allow only what these name; by default *=read_write", repeatedFlag)
    .action(async (id: string, flags: ProfileFlags & { grant?: string[] }) => {
      const input = { id, ...profileOf(flags), grants: flags.grant && parseGrants(flags.grant) };
      reportToken(flags, await (await connect(flags, asOwner)).call("agent_create", input), `created ${id}`);
    });

  addProfileFlags(
    addSubcommand(
      agent,
      "update <id>",
      "Change its name, persona or config",
      "latchd agent update ci --name 'CI runner'",
    ),
  ).action(async (id: string, flags: ProfileFlags) => {
    const profile = profileOf(flags);
    if (Object.values(profile).every((value) => value === undefined))
      throw new SetupError("nothing to change; give --name, --persona, --persona-file or --config-file");
    const updated = await (await connect(flags, asOwner)).call("agent_update", { id, ...profile });
    report(flags, updated, () => print(`updated ${updated.id}`));
  });

  addSubcommand(
    agent,
    "fork <id> [new-id]",
    "Create an agent with a copy of another's persona and memory, and print its token",
    "latchd agent fork reviewer reviewer-2",
  )
    .option("--name <text>", "its name in the directory")
    .action(async (id: string, newId: string | undefined, flags: ServerFlags & { name?: string }) => {
      const fork = await (await connect(flags, asOwner)).call("agent_fork", {
        source_id: id,
        id: newId,
        name: flags.name,
      });
      reportToken(flags, fork, `forked ${id} as ${fork.id}`);
    });

  addSubcommand(
    agent,
    "reset <id>",
    "Free its leases and delete everything in its namespace",
    "latchd agent reset reviewer",
    "latchd agent reset reviewer --session",
  )
    .option("--session", "keep its data; free its leases and end its connections")
    .action(async (id: string, flags: ServerFlags & { session?: boolean }) => {
      const done = await (await connect(flags, asOwner)).call(flags.session ? "agent_reset_session" : "agent_reset", {
        id,
      });
      const effect = flags.session ? "its connections have ended" : "its namespace is empty";
      report(flags, done, () => print(`reset ${id}: its leases are free and ${effect}`));
    });

  addSubcommand(
    agent,
    "remove <id>",
    "Delete an agent with its token and its data",
    "latchd agent remove reviewer",
    "latchd agent remove reviewer --archive",
  )
    .option("--archive", "keep its data, and shut it out until it is unarchived")
    .action(async (id: string, flags: ServerFlags & { archive?: boolean }) => {
      const done = await (await connect(flags, asOwner)).call("agent_remove", { id, archive: flags.archive });
      report(flags, done, () => print(`${flags.archive ? "archived" : "removed"} ${id}`));
    });

  addSubcommand(agent, "unarchive <id>", "Bring an archived agent back", "latchd agent unarchive reviewer").action(
    async (id: string, flags: ServerFlags) => {
      const restored = await (await connect(flags, asOwner)).call("agent_unarchive", { id });
      report(flags, restored, () => print(`unarchived ${restored.id}`));
    },
  );
}
