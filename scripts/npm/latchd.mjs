#!/usr/bin/env node
// The `latchd` of an npm install: it starts the Bun that came with the package, which is not on PATH.
import { spawn } from "node:child_process";
import { constants } from "node:os";
import { bunCommand } from "./bun-command.mjs";
import { inheritedDescriptors } from "./descriptors.mjs";

const isWindows = process.platform === "win32";
const signals = ["SIGINT", "SIGTERM", "SIGHUP", ...(isWindows ? [] : ["SIGQUIT"])];
const commandSignals = isWindows ? [] : ["SIGUSR1", "SIGUSR2", "SIGALRM"];
const descriptors = inheritedDescriptors();

/** Bun's variables are meant for the command of a `run`, which gets them back under their own names. */
const env = Object.fromEntries(
  Object.entries(process.env).map(([name, value]) => [name.replace(/^BUN_/, "LATCHD_WITHHELD_$&"), value]),
);

function fail({ message }) {
  console.error(`latchd: cannot start Bun: ${message}`);
  process.exit(1);
}

function runAsChild([bun, ...argv]) {
  const stdio = Array.from({ length: Math.max(2, ...descriptors) + 1 }, (_, descriptor) =>
    descriptor <= 2 || descriptors.includes(descriptor) ? descriptor : "ignore",
  );
  const child = spawn(bun, argv, { stdio, env: { ...env, LATCHD_LAUNCHER_PID: process.pid } });
  // On Windows the console tells the child itself, and `kill` would not let it clean up.
  for (const signal of [...signals, ...commandSignals]) process.on(signal, () => isWindows || child.kill(signal));
  child.on("error", fail);
  child.on("exit", (code, signal) => {
    process.exitCode = code ?? 128 + constants.signals[signal];
    // A shell stops its script only if the command itself died of the Ctrl-C.
    if (signals.includes(signal)) process.removeAllListeners(signal).kill(process.pid, signal);
  });
}

/** Replaces this process with Bun (Node 22.15 and later), so that its pid and its signals are latchd's own. */
function runInPlace(command) {
  process.execve(command[0], command, env);
}

/** An exec would close the descriptors, and lose bytes that are not UTF-8, which a child can read from this process. */
const isExecLossless = descriptors.length === 0 && !JSON.stringify([process.argv, env]).includes("\ufffd");

try {
  (process.execve && !isWindows && isExecLossless ? runInPlace : runAsChild)([
    ...bunCommand("../../src/main.ts"),
    ...process.argv.slice(2),
  ]);
} catch (error) {
  fail(error);
}
