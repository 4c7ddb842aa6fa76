// Finds the runner and the job's later steps among the machine's processes. Only Linux shows enough of them, in /proc.
import { readdirSync, readFileSync } from "node:fs";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";

const isLinux = process.platform === "linux";
const actionDirectory = dirname(fileURLToPath(import.meta.url));

/** Empty for a process that has gone, or that is another user's. */
function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
}

function parentOf(pid) {
  return Number(/^PPid:\s+(\d+)/m.exec(read(pid, "status"))?.[1]);
}

export function sendSignal(pid, signal) {
  try {
    return process.kill(pid, signal);
  } catch (error) {
    return error.code === "EPERM";
  }
}

export function isAlive(pid) {
  // A container's first process may reap nobody, which leaves zombies.
  return sendSignal(pid, 0) && !/^State:\s+Z/m.test(read(pid, "status"));
}

/** The id of the process that runs this job's steps. In a container it is out of sight, and this gives 0. */
export function findRunner() {
  if (!isLinux) return process.ppid;
  for (let pid = process.ppid; pid > 0; pid = parentOf(pid)) if (read(pid, "comm") === "Runner.Worker\n") return pid;
  return 0;
}

/** The processes with `mark` in their LATCHD_JOB, except this action's own. `isStep`: the runner itself started it. */
export function findMarked(mark, runnerPid) {
  const pids = isLinux ? readdirSync("/proc").filter((name) => /^\d+$/.test(name)) : [];
  const isMarked = (pid) =>
    read(pid, "environ")
      .split("\0")
      .some((entry) => entry.startsWith("LATCHD_JOB=") && entry.includes(mark));
  return pids
    .filter((pid) => isMarked(pid) && !read(pid, "cmdline").includes(`\0${actionDirectory}/`))
    .map((pid) => ({ pid: Number(pid), isStep: parentOf(pid) === runnerPid }));
}
