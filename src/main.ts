import { followLauncher } from "./cli/daemon/launcher.ts";
import { reportFailure } from "./cli/output/exit.ts";
import { plainHook, route } from "./cli/route.ts";

async function main(): Promise<number> {
  followLauncher();
  const { serves, argv } = route(process.argv.slice(2));
  if (serves) return (await import("./cli/commands/serve.ts")).serve(argv);
  // Most of a command's code runs once, and compiling it to machine code would cost a tenth of its time.
  Bun.unsafe.setJITPolicy(20);
  const hook = plainHook(argv);
  if (hook) {
    const { runHook } = await import("./cli/hook/hook.ts");
    return runHook(hook.editor, { strict: hook.strict }).then(
      () => 0,
      (error) => reportFailure(error, {}),
    );
  }
  const status = argv[0] === "run" ? await (await import("./cli/commands/run.ts")).runIfPlain(argv) : undefined;
  return status ?? (await import("./cli/program.ts")).runCommand(argv);
}

// The server fails with 1, as service managers expect; the other commands tell their failures apart.
process.exit(await main().catch((error) => reportFailure(error, { status: 1 })));
