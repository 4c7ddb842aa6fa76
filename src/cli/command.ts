// Every command but `serve` is reached through this file. The bundler puts what it imports into few chunks, each of
// which costs time to load, so `run` is imported here although other commands do not need it.
import { recordOpenDescriptors } from "./child/inheritance.ts";
import { runIfPlain } from "./commands/run.ts";
import { reportFailure } from "./output/exit.ts";
import { plainHook } from "./route.ts";

/** Runs a command, by a fast path if it has one, and gives its exit status. */
export async function startCommand(argv: readonly string[]): Promise<number> {
  const hook = plainHook(argv);
  if (!hook) {
    recordOpenDescriptors();
    return (await runIfPlain(argv)) ?? (await import("./program.ts")).runCommand(argv);
  }
  const { runHook } = await import("./hook/hook.ts");
  return runHook(hook.editor, { strict: hook.strict }).then(
    () => 0,
    (error) => reportFailure(error, {}),
  );
}
