import { constants } from "node:os";
import { RenewingLease } from "../../client/renewing-lease.ts";
import { isatty, note } from "../output/output.ts";
import {
  type Child,
  type ChildSpec,
  type ExitStatus,
  type ProcessSignal,
  sendSignal,
  statusOfSignal,
} from "./child.ts";
import { isNested } from "./environment.ts";
import { takeIgnoredSignals } from "./inheritance.ts";
import { loadLibc } from "./libc.ts";
import { startPlainChild } from "./plain-child.ts";
import { startPosixChild } from "./posix-child.ts";
import { Suspension } from "./suspension.ts";
import { Watchdog } from "./watchdog.ts";

const isWindows = process.platform === "win32";
/** Signals that ask for termination. They go to the whole process group, as they would from a terminal. */
const terminationSignals: ProcessSignal[] = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
/** Signals for the command alone. They would kill its subprocesses, which do not handle them. */
const leaderOnlySignals: ProcessSignal[] = isWindows ? [] : ["SIGUSR1", "SIGUSR2", "SIGALRM"];
/** A repeat of a signal within this time is dropped: the npm launcher forwards what the terminal also sent here. */
const duplicateSignalMs = 50;
/** How long the rest of an interrupted command's group gets to exit. The lease is renewed meanwhile. */
const leftoversGraceMs = 5000;
const longestKillMarginMs = 1000;
const pollMs = 10;

/** Waits until the group is empty, and kills what is left when the time is up. */
async function drainGroup(child: Child, killAtMs: () => number): Promise<void> {
  while (child.signalGroup(0) && performance.now() < killAtMs()) await Bun.sleep(pollMs);
  // Zombies still count as members of the group, so this wait is bounded too.
  for (let polls = 0; child.signalGroup("SIGKILL") && polls < 10; polls++) await Bun.sleep(pollMs);
}

/** A running child. `suspension` is set while it is stopped because the machine slept and its lease is in doubt. */
interface SupervisedChild {
  readonly child: Child;
  suspension?: Suspension | undefined;
}

/** Runs children that must not outlast their leases, and forwards this process's signals to them. */
export class Supervisor {
  /** The first termination signal that this process received. */
  terminationSignal: ProcessSignal | undefined;
  /** Hears each termination signal first. If it gives true, the signal has no effect until `terminate` is called. */
  holdBack: ((signal: ProcessSignal) => boolean) | undefined;
  private interruption = new AbortController();
  private readonly libc = loadLibc();
  /** Signals that were ignored at the start, as HUP is under `nohup`. They stay ignored here and in the child. */
  private readonly ignored = this.libc ? takeIgnoredSignals(this.libc) : new Set<number>();
  private readonly children = new Set<SupervisedChild>();
  private prepared: Watchdog | undefined;
  private last: { signal?: ProcessSignal; atMs: number } = { atMs: 0 };

  constructor() {
    const on = (signal: ProcessSignal, listener: () => void): void => {
      if (!this.ignored.has(constants.signals[signal])) process.on(signal, listener);
    };
    for (const signal of terminationSignals) on(signal, () => this.onTerminationSignal(signal));
    for (const signal of leaderOnlySignals)
      on(signal, () => {
        for (const { child } of this.children) sendSignal(child.pid, signal);
      });
    on("SIGWINCH", () => this.signalAll("SIGWINCH"));
  }

  /** Fires on a termination signal that arrives while no child runs. */
  get interrupted(): AbortSignal {
    return this.interruption.signal;
  }

  /**
   * For a process with a single child: starts its watchdog while the server stores the lease, and leaves the wait for
   * the watchdog's exit to `close`, after the release. So neither adds to the time of a run.
   */
  async prepareDuring<Result>(acquiring: Promise<Result>): Promise<Result> {
    // By the next tick the request is on its way.
    const starting = setImmediate(() => {
      try {
        if (!isWindows) this.prepared = new Watchdog();
      } catch {
        // `run` tries again, and reports the failure.
      }
    });
    return acquiring.finally(() => clearImmediate(starting));
  }

  /** Reaps the watchdog that `prepareDuring` started. */
  async close(): Promise<void> {
    await this.prepared?.dismiss();
  }

  /** A fresh `interrupted`, so that a second signal can cancel the clean-up that follows the first. */
  nextInterruption(): AbortSignal {
    this.interruption = new AbortController();
    return this.interruption.signal;
  }

  /**
   * Runs a child until it exits. If the lease is lost, the child's group gets TERM and then KILL before the server
   * could grant the lock again, and `lease.signal` is aborted. `mark` is a text that only this child has in its
   * environment.
   */
  async run(lease: RenewingLease, spec: ChildSpec, mark: string): Promise<ExitStatus> {
    const keeper = RenewingLease.keeperOf(lease);
    const killMarginMs = Math.min(keeper.marginMs / 2, longestKillMarginMs);
    const graceMs = keeper.marginMs - killMarginMs;
    const watchdog = isWindows ? undefined : (this.prepared ?? new Watchdog());
    // When nested there is no grace period: the outer run kills this process only at the last moment.
    watchdog?.watch(mark, isNested() ? 0 : Math.min(graceMs, 1000));
    // The watchdog's TERM is timed after this process's own, so that the child gets only one.
    const arm = (group?: number): void =>
      watchdog?.arm(group, {
        termInMs: keeper.remainingMs - keeper.marginMs + graceMs / 4,
        killInMs: keeper.remainingMs - killMarginMs,
      });
    let running: SupervisedChild | undefined;
    try {
      await keeper.untilCertain();
      // Armed before the spawn, since this process may be stopped before it can report the child's group.
      arm();
      if (!keeper.isActive) throw keeper.signal.reason;
      const child = this.libc ? startPosixChild(this.libc, spec, this.ignored, arm) : startPlainChild(spec, arm);
      const own: SupervisedChild = { child };
      running = own;
      this.children.add(own);
      // The signal came while the lease was in doubt.
      if (this.terminationSignal) child.signalGroup(this.terminationSignal);
      keeper.onDoubt = () => {
        if (isWindows || own.suspension) return;
        own.suspension = new Suspension(child);
        watchdog?.arm(child.pid, { killInMs: keeper.remainingAwakeMs - killMarginMs });
        note("this machine has slept; the command is suspended until its lease is renewed");
      };
      lease.onRenew = () => {
        arm(child.pid);
        if (own.suspension) note("the lease is renewed; the command continues");
        own.suspension?.resume();
        own.suspension = undefined;
      };
      if (!keeper.isHeld) keeper.onDoubt();
      let killAtMs = Number.POSITIVE_INFINITY;
      const lost = Promise.withResolvers<void>();
      keeper.signal.addEventListener("abort", () => {
        if (!this.children.has(own)) return;
        const killInMs = Math.min(graceMs, keeper.remainingMs - killMarginMs);
        killAtMs = performance.now() + killInMs;
        // The next holder may be at work already, so a suspended command gets no time to tidy up.
        if (own.suspension) own.suspension.kill();
        else {
          child.signalGroup("SIGTERM");
          child.signalGroup("SIGCONT");
        }
        watchdog?.arm(child.pid, { killInMs });
        lost.resolve();
      });

      const exit = await Promise.race([child.ended, lost.promise]);
      // The rest of the group may be suspended, so wait until the lease is renewed or lost, or a signal comes.
      while (keeper.isActive && !keeper.isHeld && !this.terminationSignal) await Bun.sleep(pollMs);
      own.suspension?.kill();
      if (!keeper.isActive) await drainGroup(child, () => killAtMs);
      // Processes left by a normal exit are daemons, and stay. Those left by an interruption are unfinished work.
      else if (exit?.signal || (this.terminationSignal && this.terminationSignal !== "SIGHUP")) {
        if (this.terminationSignal !== "SIGTERM") child.signalGroup("SIGTERM");
        const endMs = performance.now() + leftoversGraceMs;
        await drainGroup(child, () => Math.min(endMs, killAtMs));
      }
      return await child.ended;
    } finally {
      if (running) {
        this.children.delete(running);
        running.suspension = undefined;
      }
      lease.onRenew = undefined;
      keeper.onDoubt = undefined;
      const dismissal = watchdog?.dismiss();
      if (watchdog !== this.prepared) await dismissal;
    }
  }

  /** Runs a child that depends on no lease, and so needs no watchdog. */
  async runUnleased(spec: ChildSpec): Promise<ExitStatus> {
    const onStart = (): void => {};
    const child = this.libc ? startPosixChild(this.libc, spec, this.ignored, onStart) : startPlainChild(spec, onStart);
    const running = { child };
    this.children.add(running);
    try {
      return await child.ended;
    } finally {
      this.children.delete(running);
    }
  }

  /**
   * This process's exit status after the child's exit, or after an interruption. After a Ctrl-C it dies of SIGINT
   * instead, as a shell expects.
   */
  exitStatusAfter(exit?: ExitStatus): number {
    const signal = exit ? exit.signal : this.terminationSignal;
    if (signal === "SIGINT" && !isWindows && (isatty(0) || isatty(2))) {
      process.removeAllListeners("SIGINT");
      // The script that started latchd has not seen a Ctrl-C that went to the command alone.
      sendSignal(exit?.hadTerminal && !this.terminationSignal ? 0 : process.pid, "SIGINT");
    }
    return exit?.status ?? statusOfSignal(signal ?? "SIGTERM");
  }

  /** Does what a termination signal does. */
  terminate(signal: ProcessSignal): void {
    this.terminationSignal ??= signal;
    if (this.children.size === 0) this.interruption.abort();
    for (const running of this.children) {
      running.child.signalGroup(signal);
      // A stopped child needs CONT to see the signal. A suspended one must not run, so it is killed unless the lease is
      // renewed soon.
      if (running.suspension) setTimeout(() => running.suspension?.kill(), leftoversGraceMs).unref();
      else running.child.signalGroup("SIGCONT");
    }
  }

  signalAll(signal: ProcessSignal): void {
    for (const { child } of this.children) child.signalGroup(signal);
  }

  private onTerminationSignal(signal: ProcessSignal): void {
    if (this.last.signal === signal && performance.now() - this.last.atMs < duplicateSignalMs) return;
    this.last = { signal, atMs: performance.now() };
    if (!this.holdBack?.(signal)) this.terminate(signal);
  }
}
