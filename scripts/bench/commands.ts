// Commands, each timed as a process from its start to its exit.
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { cleanEnv, latchd, startLatchd, temporaryDirectory } from "../../tests/support/server.ts";
import { elapsedMs, type Figure, median, type Plan, runExclusive } from "./figures.ts";
import { startEtcd } from "./peers.ts";

const runsPerRound = 20;

/**
 * The same command line with a new copy of its program. How Linux has cached an executable, in large pieces or page by
 * page, changes its start by a tenth, and copies are cached alike.
 */
function withFreshCopy([program = "", ...args]: readonly string[]): string[] {
  const copy = join(temporaryDirectory(), basename(program));
  copyFileSync(Bun.which(program) ?? program, copy);
  return [copy, ...args];
}

/** Each task's median time in each round. They take turns run by run, since the machine's speed varies within a round. */
async function timeInTurn<Name extends string>(
  rounds: number,
  tasks: Record<Name, () => void>,
): Promise<Record<Name, number[]>> {
  const mapValues = <From, To>(record: Record<Name, From>, change: (value: From) => To): Record<Name, To> =>
    Object.fromEntries(Object.entries<From>(record).map(([name, value]) => [name, change(value)])) as Record<Name, To>;
  const contenders = mapValues(tasks, (task) => () => elapsedMs(async () => task()));
  // One round more, to warm up.
  const times = await runExclusive((rounds + 1) * runsPerRound, contenders);
  return mapValues(times, (all) =>
    Object.values(Object.groupBy(all.slice(runsPerRound), (_time, index) => Math.floor(index / runsPerRound))).map(
      (round = []) => median(round),
    ),
  );
}

export async function* run({ rounds }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  await using etcd = await startEtcd();
  const [ours, theirs] = [withFreshCopy(latchd), withFreshCopy(["etcdctl"])];
  const env = { ...cleanEnv, LATCHD_DATA_DIR: server.dataDir, ETCDCTL_API: "3" };
  const spawn = (command: string[]) => (): void => {
    const { exitCode, stderr } = Bun.spawnSync(command, { env });
    if (exitCode !== 0) throw new Error(`${command.join(" ")} failed: ${stderr}`);
  };
  const times = await timeInTurn(rounds, {
    latchd: spawn([...ours, "run", "k", "--", "true"]),
    etcd: spawn([...theirs, `--endpoints=127.0.0.1:${etcd.port}`, "lock", "k", "true"]),
    flagged: spawn([...ours, "run", "--ttl", "15s", "k", "--", "true"]),
  });
  const against = { name: "`etcdctl lock`", samples: times.etcd, isPeer: true };
  yield { work: "`latchd run k -- true`", unit: "ms", samples: times.latchd, against, lowerIsBetter: true };
  yield { work: "`latchd run` with a flag to parse", unit: "ms", samples: times.flagged, against, lowerIsBetter: true };
}

/** Claude Code's hooks in an open session, against `latchd run k -- true`. */
export async function* hook({ rounds }: Plan): AsyncGenerator<Figure> {
  await using server = await startLatchd();
  const program = withFreshCopy(latchd);
  const cwd = temporaryDirectory();
  mkdirSync(join(cwd, ".git"));
  writeFileSync(join(cwd, ".git", "HEAD"), "ref: refs/heads/main\n");
  const spawn = (argv: string[], input = ""): void => {
    const env = { ...cleanEnv, LATCHD_DATA_DIR: server.dataDir };
    const { exitCode, stdout, stderr } = Bun.spawnSync([...program, ...argv], { cwd, env, stdin: Buffer.from(input) });
    if (exitCode !== 0 || stdout.length + stderr.length > 0) throw new Error(`${argv[0]} failed: ${stdout}${stderr}`);
  };
  const send = (hook_event_name: string, more?: object): void =>
    spawn(["hook", "claude-code"], JSON.stringify({ session_id: "bench", cwd, hook_event_name, ...more }));
  let files = 0;
  send("SessionStart");
  const times = await timeInTurn(rounds, {
    run: () => spawn(["run", "k", "--", "true"]),
    edit: () => send("PreToolUse", { tool_name: "Write", tool_input: { file_path: `src/${files++}.ts` } }),
    shell: () => send("PreToolUse", { tool_name: "Bash", tool_input: { command: "git status" } }),
  });
  send("SessionEnd");
  const shared = { unit: "ms", lowerIsBetter: true, against: { name: "`latchd run k -- true`", samples: times.run } };
  yield { ...shared, work: "A hook that claims a file", samples: times.edit };
  yield { ...shared, work: "A hook before a shell command", samples: times.shell };
}
