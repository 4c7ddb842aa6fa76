import { constants } from "node:os";
import { quoted } from "../../lib/text.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";
import type { OutputCapture } from "./capture.ts";

export type ProcessSignal = NodeJS.Signals;
export type ChildEnvironment = Readonly<Record<string, string | undefined>>;

export interface ChildSpec {
  /**
   * The command and its arguments. They must be the last of this process's own, where `argumentBytes` looks for them.
   */
  readonly argv: readonly string[];
  /** Changes to the inherited variables. `undefined` removes one. */
  readonly environment: ChildEnvironment;
  /** A descriptor to read from, in place of this process's standard input. */
  readonly input?: number | undefined;
  /** Gives the child pipes for its standard output and error, which these read in that order. */
  readonly captures?: readonly OutputCapture[] | undefined;
}

export interface ExitStatus {
  /** As a shell gives it: the exit code, or 128 plus the number of the signal. */
  readonly status: number;
  readonly signal?: ProcessSignal | undefined;
  /** Whether the child was the terminal's foreground group, so that Ctrl-C reached it alone. */
  readonly hadTerminal?: boolean | undefined;
}

/** A user's command, and the process group that it leads. */
export interface Child {
  readonly pid: number;
  /** Resolves when the command itself exits; other processes of its group may live on. */
  readonly ended: Promise<ExitStatus>;
  /** Signals the process group, and gives false if it is empty. Signal 0 only tests that. */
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
