// Nothing imported here may load `node:fs`: before `compileReluctantly`, the JIT would compile parts of it.
import { followLauncher } from "./cli/daemon/launcher.ts";
import { route } from "./cli/route.ts";
import { compileReluctantly } from "./lib/jit.ts";

async function main(): Promise<number> {
  followLauncher();
  const { serves, argv } = route(process.argv.slice(2));
  if (serves) return (await import("./cli/commands/serve.ts")).serve(argv);
  compileReluctantly();
  return (await import("./cli/command.ts")).startCommand(argv);
}

/** The server fails with 1, as service managers expect; the other commands tell their failures apart. */
async function fail(error: unknown): Promise<number> {
  return (await import("./cli/output/exit.ts")).reportFailure(error, { status: 1 });
}

process.exit(await main().catch(fail));
