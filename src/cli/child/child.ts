import { constants } from "node:os";
import { quoted } from "../../lib/text.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";

export type ProcessSignal = NodeJS.Signals;
export type ChildEnvironment = Readonly<Record<string, string | undefined>>;

export interface JobSpec {
  /** The last of this process's own arguments. */
  readonly words: readonly string[];
  /** Changes to the inherited variables. `undefined` removes one. */
  readonly environment: ChildEnvironment;
  /** A descriptor to read from, in place of this process's standard input. */
  readonly input?: number | undefined;
}

export interface ExitStatus {
  /** As a shell gives it: the exit code, or 128 plus the number of the signal. */
  readonly status: number;
  readonly signal?: ProcessSignal | undefined;
  /** Whether the terminal's keys were going to the command alone. */
  readonly hadTerminal?: boolean | undefined;
}

/** A user's command, and the process group that it leads. */
export interface Job {
  readonly pid: number;
  /** Of the command itself; others of its group may live on. */
  readonly ended: Promise<ExitStatus>;
  /** Gives false when the group is empty. 0 only asks that. */
  signalGroup(signal: ProcessSignal | 0): boolean;
}

export function statusOfSignal(signal: ProcessSignal): number {
  return 128 + constants.signals[signal];
}

export function sendSignal(pid: number, signal: ProcessSignal | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}

export function cannotStart(program: string, code: string | undefined): CommandFailure {
  if (code === "ENOENT" || code === "ENOTDIR") {
    const hint = /\s/.test(program) ? "; for a line of shell, use sh -c" : "";
    return new CommandFailure(`${quoted(program)}: command not found${hint}`, exitCodes.commandNotFound);
  }
  const cause = code === "EACCES" ? "permission denied; is it an executable file?" : `cannot be run (${code})`;
  return new CommandFailure(`${quoted(program)}: ${cause}`, exitCodes.notExecutable);
}
