// Stands in for the process of GitHub's runner that starts a job's steps, as its children, one for each line of input.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";

process.title = "Runner.Worker";
const send = (message) => console.log(JSON.stringify(message));
for await (const line of createInterface({ input: process.stdin })) {
  const { argv, env } = JSON.parse(line);
  const step = spawn(argv[0], argv.slice(1), { env, stdio: ["ignore", "pipe", "pipe"] });
  send({ pid: step.pid });
  for (const stream of [step.stdout, step.stderr]) stream.on("data", (chunk) => send({ text: String(chunk) }));
  step.on("close", (code, signal) => send({ status: code ?? signal }));
}
