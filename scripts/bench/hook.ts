import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cleanEnv, latchd, startLatchd, temporaryDirectory } from "../../tests/support/server.ts";
import { type Figure, type Plan, runExclusive, typicalMs } from "./figures.ts";

/** Claude Code's hooks in an open session, each a process from start to exit, against `latchd run k -- true`. */
export async function* hook({ rounds }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  const cwd = temporaryDirectory();
  mkdirSync(join(cwd, ".git"));
  writeFileSync(join(cwd, ".git", "HEAD"), "ref: refs/heads/main\n");
  const spawn = (argv: string[], input = ""): void => {
    const env = { ...cleanEnv, LATCHD_DATA_DIR: server.dataDir };
    const { exitCode, stdout, stderr } = Bun.spawnSync([...latchd, ...argv], { cwd, env, stdin: Buffer.from(input) });
    if (exitCode !== 0 || stdout.length + stderr.length > 0) throw new Error(`${argv[0]} failed: ${stdout}${stderr}`);
  };
  const send = (hook_event_name: string, more?: object): void =>
    spawn(["hook", "claude-code"], JSON.stringify({ session_id: "bench", cwd, hook_event_name, ...more }));
  const time = (task: () => void) => () => typicalMs(20, async () => task());
  let files = 0;
  send("SessionStart");
  const times = await runExclusive(rounds, {
    run: time(() => spawn(["run", "k", "--", "true"])),
    edit: time(() => send("PreToolUse", { tool_name: "Write", tool_input: { file_path: `src/${files++}.ts` } })),
    shell: time(() => send("PreToolUse", { tool_name: "Bash", tool_input: { command: "git status" } })),
  });
  send("SessionEnd");
  const shared = { unit: "ms", lowerIsBetter: true, against: { name: "`latchd run k -- true`", samples: times.run } };
  yield { ...shared, work: "A hook that claims a file", samples: times.edit };
  yield { ...shared, work: "A hook before a shell command", samples: times.shell };
}
