import { readdirSync, readFileSync } from "node:fs";
import { type Child, sendSignal } from "./child.ts";

interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  readonly isStopped: boolean;
}

/** Lines of id, state, parent and group. */
function processLines(): string[] {
  if (process.platform !== "linux")
    return Bun.spawnSync(["/bin/ps", "-A", "-o", "pid=,state=,ppid=,pgid="]).stdout.toString().split("\n");
  return readdirSync("/proc").flatMap((name) => {
    try {
      return /^\d+$/.test(name) ? readFileSync(`/proc/${name}/stat`, "latin1").replace(/\(.*\)/s, "") : [];
    } catch {
      return [];
    }
  });
}

/** Every process of the machine, or none if they cannot be listed. */
function listProcesses(): ProcessEntry[] {
  try {
    return processLines().map((line) => {
      const [pid, state = "", parent, group] = line.trim().split(/\s+/);
      return { pid: Number(pid), parent: Number(parent), group: Number(group), isStopped: state.startsWith("T") };
    });
  } catch {
    return [];
  }
}

/** The descendants of a group that lead groups of their own, as the command of a nested run does. Outermost first. */
function leadersBelow(group: number): ProcessEntry[] {
  const processes = listProcesses();
  const family = new Set(processes.filter((entry) => entry.group === group));
  for (const { pid } of family) for (const entry of processes) if (entry.parent === pid) family.add(entry);
  return [...family].filter((entry) => entry.pid === entry.group && entry.group !== group);
}

/**
 * Keeps a child stopped with SIGSTOP. A nested run is stopped too and cannot stop its own child, so this also does
 * that.
 */
export class Suspension {
  private readonly leaders: ProcessEntry[];

  constructor(private readonly child: Child) {
    child.signalGroup("SIGSTOP");
    this.leaders = leadersBelow(child.pid);
    for (const { group } of this.leaders) sendSignal(-group, "SIGSTOP");
  }

  /**
   * Continues the groups, innermost first, so that no parent finds its child stopped. One that was stopped before stays
   * so.
   */
  resume(): void {
    for (const { group, isStopped } of this.leaders.toReversed()) if (!isStopped) sendSignal(-group, "SIGCONT");
    this.child.signalGroup("SIGCONT");
  }

  /** Kills the child without letting it run again. */
  kill(): void {
    for (const { group } of this.leaders.toReversed()) sendSignal(-group, "SIGKILL");
    this.child.signalGroup("SIGKILL");
  }
}
