import { closeSync, openSync } from "node:fs";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { note } from "../output/output.ts";
import { type ProcessSignal, sendSignal } from "./child.ts";
import { isNested } from "./environment.ts";
import { dispositions, type Libc } from "./libc.ts";

/**
 * Lends the controlling terminal to a job's group, as a shell does. An interactive job has it from the start. One in a
 * pipeline, or started beside others by a script, gets it only when it reaches for it, since the others need it too.
 */
export class Terminal {
  private isLent = false;
  private isWanted = false;
  private isStopped = false;
  /** A job that stops for another cause just then never sees the SIGTSTP, since SIGCONT discards it. */
  private isSuspending = false;

  private constructor(
    private readonly libc: Libc,
    private readonly descriptor: number,
    private readonly group: number,
    private readonly isInteractive: boolean,
  ) {
    process.on("SIGTSTP", this.passOnSuspend);
    // The job may have reached for it already, and been stopped for that.
    if (isInteractive && this.isOurs) this.resume();
  }

  /** Gives `undefined` when this process has no terminal. */
  static share(libc: Libc, group: number, readsOurInput: boolean): Terminal | undefined {
    let descriptor: number;
    try {
      descriptor = openSync("/dev/tty", "r");
    } catch {
      return undefined;
    }
    return new Terminal(libc, descriptor, group, readsOurInput && isatty(0) && isatty(1));
  }

  /** The job was stopped by this signal. */
  onStop(signal: ProcessSignal): void {
    this.isStopped = true;
    if (signal === "SIGTSTP" || this.isSuspending) this.suspend();
    else if (signal === "SIGTTIN" || signal === "SIGTTOU") this.onReach();
    else if (this.isLent) this.suspend();
  }

  /** The job has not changed. This notices an `fg`, which sends no signal to a process that is running. */
  poll(): void {
    this.isSuspending = false;
    if ((this.isWanted || this.isInteractive) && this.isOurs) this.resume();
  }

  /** Takes the terminal back, and tells whether the job had it. */
  close(): boolean {
    const { isLent } = this;
    this.takeBack();
    process.off("SIGTSTP", this.passOnSuspend);
    closeSync(this.descriptor);
    return isLent;
  }

  private readonly passOnSuspend = (): void => {
    this.isSuspending = true;
    sendSignal(-this.group, "SIGTSTP");
    if (this.isStopped) this.suspend();
  };

  private get isOurs(): boolean {
    return this.libc.tcgetpgrp(this.descriptor) === this.libc.getpgrp();
  }

  private onReach(): void {
    this.isWanted = true;
    // Inside another run, reaching for the terminal in turn makes that one lend it.
    if (!this.isLent && !this.isOurs && isNested()) sendSignal(0, "SIGTTIN");
    if (this.isOurs || this.libc.tcgetpgrp(this.descriptor) === this.group) this.resume();
    else note("the command is waiting for the terminal; bring it to the foreground");
  }

  private suspend(): void {
    this.isSuspending = false;
    this.isWanted = this.isLent;
    this.takeBack();
    note(
      "suspended; nothing is renewed meanwhile, so the command is ended unless it continues before its lease runs out",
    );
    process.off("SIGTSTP", this.passOnSuspend);
    sendSignal(0, "SIGTSTP");
    process.on("SIGTSTP", this.passOnSuspend);
    this.resume();
  }

  private resume(): void {
    if ((this.isWanted || this.isInteractive) && this.isOurs) {
      this.giveTo(this.group);
      this.isLent = true;
    }
    this.isWanted = false;
    this.isStopped = false;
    sendSignal(-this.group, "SIGCONT");
  }

  takeBack(): void {
    const holder = this.libc.tcgetpgrp(this.descriptor);
    // If this process was stopped meanwhile, the shell has taken the terminal, and must keep it.
    if (this.isLent && (holder === this.group || !sendSignal(-holder, 0))) this.giveTo(this.libc.getpgrp());
    this.isLent = false;
  }

  private giveTo(group: number): void {
    // From the background this would stop the process, unless the signal for that is ignored.
    this.libc.signal(constants.signals.SIGTTOU, dispositions.ignore);
    this.libc.tcsetpgrp(this.descriptor, group);
    this.libc.signal(constants.signals.SIGTTOU, dispositions.default);
  }
}
