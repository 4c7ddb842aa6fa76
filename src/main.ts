import { followLauncher } from "./cli/daemon/launcher.ts";
import { reportFailure } from "./cli/output/exit.ts";
import { route } from "./cli/route.ts";
import { compileReluctantly } from "./lib/jit.ts";

async function main(): Promise<number> {
  followLauncher();
  const { serves, argv } = route(process.argv.slice(2));
  if (serves) return (await import("./cli/commands/serve.ts")).serve(argv);
  compileReluctantly();
  return (await import("./cli/command.ts")).startCommand(argv);
}

// The server fails with 1, as service managers expect; the other commands tell their failures apart.
process.exit(await main().catch((error) => reportFailure(error, { status: 1 })));
