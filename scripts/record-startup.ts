// Rewrites startup.order: the functions that a run, a hook and a server's start use. The build puts their bytecode
// together, so that fewer pages of the binary are touched. Functions are known by a hash of their syntax, and one that
// has changed since only loses its place, so it is enough to record before a release.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cleanEnv, cleanUp, startLatchd, temporaryDirectory } from "../tests/support/server.ts";
import { compile, startupOrder } from "./compile.ts";

const directory = temporaryDirectory();
const binary = join(directory, "latchd");
const recording = (name: string): Record<string, string> => ({ BUN_BYTECODE_ORDER_OUT: join(directory, name) });
await compile({ outfile: binary });

const server = await startLatchd({ program: [binary], env: recording("serve") });
function record(name: string, argv: string[], input?: object): void {
  const { success, stderr } = Bun.spawnSync([binary, ...argv], {
    cwd: directory,
    env: { ...cleanEnv, ...recording(name), LATCHD_DATA_DIR: server.dataDir },
    stdin: Buffer.from(JSON.stringify(input ?? {})),
  });
  if (!success || stderr.length > 0) throw new Error(`latchd ${argv[0]} failed: ${stderr}`);
}
try {
  const hook = ["hook", "claude-code"];
  const session = { session_id: "recording", cwd: directory };
  const edit = { hook_event_name: "PreToolUse", tool_name: "Write", tool_input: { file_path: "a.ts" } };
  record("run", ["run", "--ttl", "15s", "k", "--", "true"]);
  record("hook", hook, { ...session, ...edit });
  record("end", hook, { ...session, hook_event_name: "SessionEnd" });
} finally {
  await server.stop();
}

// The version, the functions and the modules. The other lines are sixteen times as many, and gain nothing.
const lines = ["run", "hook", "serve"].flatMap((name) =>
  readFileSync(join(directory, name), "utf8")
    .split("\n")
    .filter((line) => /^[vFM]/.test(line)),
);
writeFileSync(startupOrder, `${[...new Set(lines)].join("\n")}\n`);
await cleanUp();
