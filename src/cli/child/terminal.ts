import { closeSync, openSync } from "node:fs";
import { constants } from "node:os";
import { isatty, note } from "../output/output.ts";
import { type ProcessSignal, sendSignal } from "./child.ts";
import { isNested } from "./environment.ts";
import { dispositions, type Libc } from "./libc.ts";

/**
 * Job control: makes the child's group the terminal's foreground group, as a shell does. An interactive child has the
 * terminal from the start. One in a pipeline, or beside others in a script, gets it only on TTIN or TTOU, since the
 * others need it too.
 */
export class Terminal {
  /** One for each running child. They are all suspended with this process, and continued with it. */
  private static readonly open = new Set<Terminal>();
  private isLent = false;
  private isWanted = false;
  private isStopped = false;
  /**
   * A SIGTSTP is being forwarded. If the child stops for another cause just then, SIGCONT would discard that signal.
   */
  private isSuspending = false;

  private constructor(
    private readonly libc: Libc,
    private readonly descriptor: number,
    private readonly group: number,
    private readonly isInteractive: boolean,
  ) {
    Terminal.open.add(this);
    process.on("SIGTSTP", this.passOnSuspend);
    // The child may already have been stopped for using the terminal.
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

  /** Called when a signal has stopped the child. */
  onStop(signal: ProcessSignal): void {
    this.isStopped = true;
    if (signal === "SIGTSTP" || this.isSuspending) this.suspend();
    else if (signal === "SIGTTIN" || signal === "SIGTTOU") this.onTerminalAccess();
    else if (this.isLent) this.suspend();
  }

  /** Called while the child's state is unchanged. It notices an `fg`, which sends no signal to a running process. */
  poll(): void {
    this.isSuspending = false;
    if ((this.isWanted || this.isInteractive) && this.isOurs) this.resume();
  }

  /** Takes the terminal back, and tells whether the child had it. */
  close(): boolean {
    const { isLent } = this;
    this.takeBack();
    process.off("SIGTSTP", this.passOnSuspend);
    Terminal.open.delete(this);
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

  private onTerminalAccess(): void {
    this.isWanted = true;
    // Inside another run, raising TTIN makes the outer run hand over the terminal.
    if (!this.isLent && !this.isOurs && isNested()) sendSignal(0, "SIGTTIN");
    if (this.isOurs || this.libc.tcgetpgrp(this.descriptor) === this.group) this.resume();
    else note("the command is waiting for the terminal; bring it to the foreground");
  }

  private suspend(): void {
    for (const terminal of Terminal.open) {
      if (terminal !== this && !terminal.isSuspending) sendSignal(-terminal.group, "SIGTSTP");
      terminal.isSuspending = false;
      terminal.isWanted = terminal.isLent;
      terminal.takeBack();
    }
    note(
      "suspended; nothing is renewed meanwhile, so the command is ended unless it continues before its lease runs out",
    );
    for (const terminal of Terminal.open) process.off("SIGTSTP", terminal.passOnSuspend);
    sendSignal(0, "SIGTSTP");
    for (const terminal of Terminal.open) {
      process.on("SIGTSTP", terminal.passOnSuspend);
      terminal.resume();
    }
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
    // From the background, `tcsetpgrp` stops this process unless TTOU is ignored.
    this.libc.signal(constants.signals.SIGTTOU, dispositions.ignore);
    this.libc.tcsetpgrp(this.descriptor, group);
    this.libc.signal(constants.signals.SIGTTOU, dispositions.default);
  }
}
