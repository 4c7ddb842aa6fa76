import { constants } from "node:os";
import { isatty } from "node:tty";
import { RenewingLease } from "../../client/renewing-lease.ts";
import { note } from "../output/output.ts";
import { type ExitStatus, type Job, type JobSpec, type ProcessSignal, sendSignal, statusOfSignal } from "./child.ts";
import { isNested } from "./environment.ts";
import { takeIgnoredSignals } from "./inheritance.ts";
import { loadLibc } from "./libc.ts";
import { startPlainJob } from "./plain-child.ts";
import { startPosixJob } from "./posix-child.ts";
import { Suspension } from "./suspension.ts";
import { Watchdog } from "./watchdog.ts";

const isWindows = process.platform === "win32";
/** These ask for an end, and go to the whole group, as they would from a terminal. */
const endingSignals: ProcessSignal[] = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
/** These mean something to the command alone, and would kill its helpers. */
const privateSignals: ProcessSignal[] = isWindows ? [] : ["SIGUSR1", "SIGUSR2", "SIGALRM"];
/** A launcher passes on a signal that the terminal has sent here too. */
const echoMs = 50;
/** For what an interrupted command leaves of its group, while the lease is still renewed. */
const leftoversGraceMs = 5000;
const longestKillMarginMs = 1000;
const pollMs = 10;

/** Waits until the group is empty, and kills what is left when the time is up. */
async function drainGroup(job: Job, killAtMs: () => number): Promise<void> {
  while (job.signalGroup(0) && performance.now() < killAtMs()) await Bun.sleep(pollMs);
  // The dead that nobody collects still count as members, so this wait has an end too.
  for (let polls = 0; job.signalGroup("SIGKILL") && polls < 10; polls++) await Bun.sleep(pollMs);
}

/** Takes this process's signals, and runs commands that must not outlast a hold. */
export class Supervisor {
  /** The first signal that asked for an end. */
  endingSignal: ProcessSignal | undefined;
  private interruption = new AbortController();
  private readonly libc = loadLibc();
  /** As HUP is under `nohup`. They stay ignored here, and the command inherits that. */
  private readonly ignored = this.libc ? takeIgnoredSignals(this.libc) : new Set<number>();
  private job: Job | undefined;
  /** The job, while a sleep of this machine leaves its hold in doubt. */
  private suspension: Suspension | undefined;
  private last: { signal?: ProcessSignal; atMs: number } = { atMs: 0 };

  constructor() {
    const on = (signal: ProcessSignal, listener: () => void): void => {
      if (!this.ignored.has(constants.signals[signal])) process.on(signal, listener);
    };
    for (const signal of endingSignals) on(signal, () => this.onEndingSignal(signal));
    for (const signal of privateSignals) on(signal, () => this.job && sendSignal(this.job.pid, signal));
    on("SIGWINCH", () => this.job?.signalGroup("SIGWINCH"));
  }

  /** Fires on a signal that asks for an end while no command runs. */
  get interrupted(): AbortSignal {
    return this.interruption.signal;
  }

  /** As `interrupted`, for the tidying up that follows a first signal. */
  nextInterruption(): AbortSignal {
    this.interruption = new AbortController();
    return this.interruption.signal;
  }

  /**
   * Runs a command to its end. If the hold is lost, its group gets TERM and then KILL, before the server could grant
   * again; the caller finds that in `lease.signal`. `mark` is a text that only this command has in its environment.
   */
  async run(lease: RenewingLease, spec: JobSpec, mark: string): Promise<ExitStatus> {
    const keeper = RenewingLease.keeperOf(lease);
    const killMarginMs = Math.min(keeper.marginMs / 2, longestKillMarginMs);
    const graceMs = keeper.marginMs - killMarginMs;
    // An outer run kills this process at the last moment, which leaves no time for another grace.
    const watchdog = isWindows ? undefined : new Watchdog(mark, isNested() ? 0 : Math.min(graceMs, 1000));
    // Its TERM comes a little after this process's own, so that a command gets only one.
    const arm = (group?: number): void =>
      watchdog?.arm(group, {
        termInMs: keeper.remainingMs - keeper.marginMs + graceMs / 4,
        killInMs: keeper.remainingMs - killMarginMs,
      });
    try {
      await keeper.untilCertain();
      // This process may be stopped the moment the command starts, before it can name it.
      arm();
      if (!keeper.isActive) throw keeper.signal.reason;
      const job = this.libc ? startPosixJob(this.libc, spec, this.ignored, arm) : startPlainJob(spec, arm);
      this.job = job;
      keeper.onDoubt = () => {
        if (isWindows || this.suspension) return;
        this.suspension = new Suspension(job);
        watchdog?.arm(job.pid, { killInMs: keeper.remainingAwakeMs - killMarginMs });
        note("this machine has slept; the command is suspended until its lease is renewed");
      };
      lease.onRenew = () => {
        arm(job.pid);
        if (this.suspension) note("the lease is renewed; the command continues");
        this.suspension?.resume();
        this.suspension = undefined;
      };
      if (!keeper.isHeld) keeper.onDoubt();
      let killAtMs = Number.POSITIVE_INFINITY;
      const lost = Promise.withResolvers<void>();
      keeper.signal.addEventListener("abort", () => {
        if (this.job !== job) return;
        const killInMs = Math.min(graceMs, keeper.remainingMs - killMarginMs);
        killAtMs = performance.now() + killInMs;
        // The next holder may be at work already, so a suspended command gets no time to tidy up.
        if (this.suspension) this.suspension.kill();
        else {
          job.signalGroup("SIGTERM");
          job.signalGroup("SIGCONT");
        }
        watchdog?.arm(job.pid, { killInMs });
        lost.resolve();
      });

      const ending = await Promise.race([job.ended, lost.promise]);
      // What the command has left may be suspended. Only a signal cuts the wait for the server's word short.
      while (keeper.isActive && !keeper.isHeld && !this.endingSignal) await Bun.sleep(pollMs);
      this.suspension?.kill();
      if (!keeper.isActive) await drainGroup(job, () => killAtMs);
      // What a command leaves on purpose is a daemon. What it leaves when it is cut short is unfinished work.
      else if (ending?.signal || (this.endingSignal && this.endingSignal !== "SIGHUP")) {
        if (this.endingSignal !== "SIGTERM") job.signalGroup("SIGTERM");
        const endMs = performance.now() + leftoversGraceMs;
        await drainGroup(job, () => Math.min(endMs, killAtMs));
      }
      return await job.ended;
    } finally {
      this.job = undefined;
      this.suspension = undefined;
      lease.onRenew = undefined;
      keeper.onDoubt = undefined;
      await watchdog?.dismiss();
    }
  }

  /** The exit status after this ending, or after an interruption. A Ctrl-C ends this process here, as a shell expects. */
  leave(ending?: ExitStatus): number {
    const signal = ending ? ending.signal : this.endingSignal;
    if (signal === "SIGINT" && !isWindows && (isatty(0) || isatty(2))) {
      process.removeAllListeners("SIGINT");
      // The script that started latchd has not seen a Ctrl-C that went to the command alone.
      sendSignal(ending?.hadTerminal && !this.endingSignal ? 0 : process.pid, "SIGINT");
    }
    return ending?.status ?? statusOfSignal(signal ?? "SIGTERM");
  }

  private onEndingSignal(signal: ProcessSignal): void {
    if (this.last.signal === signal && performance.now() - this.last.atMs < echoMs) return;
    this.last = { signal, atMs: performance.now() };
    this.endingSignal ??= signal;
    if (!this.job) this.interruption.abort();
    this.job?.signalGroup(signal);
    // A stopped command would not see it. A suspended one may not run, so it is killed unless a renewal comes soon.
    if (this.suspension) setTimeout(() => this.suspension?.kill(), leftoversGraceMs).unref();
    else this.job?.signalGroup("SIGCONT");
  }
}
