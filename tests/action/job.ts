// Runs action/ as GitHub's runner does: inputs and state as variables, results through files, and the post step last.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root, temporaryDirectory } from "../support/server.ts";

const action = Bun.YAML.parse(readFileSync(join(root, "action/action.yml"), "utf8"));
const files = ["GITHUB_ENV", "GITHUB_OUTPUT", "GITHUB_STATE"];

function readVariables(file) {
  const entries = readFileSync(file, "utf8").matchAll(/^(.+?)<<(.+)\n([\s\S]*?)\n\2$/gm);
  return Object.fromEntries(Array.from(entries, ([, name, , value]) => [name, value]));
}

const prefixed = (values, nameOf) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [nameOf(name), String(value)]));

export function startJob(inputs) {
  for (const name of Object.keys(inputs)) if (!(name in action.inputs)) throw new Error(`no input ${name}`);
  const temp = temporaryDirectory();
  const worker = Bun.spawn(["node", join(import.meta.dir, "worker.mjs")], { stdin: "pipe", stdout: "pipe" });
  const env = {
    PATH: process.env.PATH,
    HOME: temp,
    RUNNER_TEMP: temp,
    GITHUB_SERVER_URL: "https://github.example",
    GITHUB_REPOSITORY: "acme/shop",
    GITHUB_JOB: "deploy",
    GITHUB_RUN_ID: "9001",
    GITHUB_RUN_NUMBER: "7",
    ...Object.fromEntries(files.map((name) => [name, join(temp, name)])),
  };
  const defaults = Object.fromEntries(
    Object.entries(action.inputs).map(([name, input]) => [name, input.default ?? ""]),
  );
  const inputEnv = prefixed({ ...defaults, ...inputs }, (name) => `INPUT_${name.toUpperCase()}`);
  const job = { worker, log: "", stepPid: 0, outputs: {}, state: {} };
  let onEnd = () => {};
  (async () => {
    let rest = "";
    for await (const chunk of worker.stdout) {
      const lines = (rest + Buffer.from(chunk)).split("\n");
      rest = lines.pop();
      for (const { pid, text, status } of lines.map((line) => JSON.parse(line))) {
        job.stepPid = pid ?? job.stepPid;
        job.log += text ?? "";
        if (status !== undefined) onEnd(status);
      }
    }
  })();

  /** Gives the step's exit code, or the signal that ended it. */
  async function step(argv, more) {
    for (const name of files) writeFileSync(env[name], "");
    worker.stdin.write(`${JSON.stringify({ argv, env: { ...env, ...more } })}\n`);
    worker.stdin.flush();
    const status = await new Promise((resolve) => {
      onEnd = resolve;
    });
    for (const [index, into] of [env, job.outputs, job.state].entries())
      Object.assign(into, readVariables(env[files[index]]));
    for (const name of Object.keys(job.outputs)) if (!(name in action.outputs)) throw new Error(`no output ${name}`);
    return status;
  }
  const script = (name) => ["node", join(root, "action", action.runs[name])];

  return Object.assign(job, {
    env,
    main: () => step(script("main"), inputEnv),
    run: (line, more) => step(["bash", "-e", "-c", line], more),
    post: () => step(script("post"), { ...inputEnv, ...prefixed(job.state, (name) => `STATE_${name}`) }),
    [Symbol.dispose]: () => worker.kill("SIGKILL"),
  });
}
