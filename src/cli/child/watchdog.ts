import { closeSync, writeSync } from "node:fs";
import { messageOf } from "../../lib/errors.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";

/**
 * The watchdog's shell script. The first line of its input is the grace period and the mark. Each later line replaces
 * the deadline: a process group, the seconds until TERM ("-" for none), and the seconds from then until KILL. "done"
 * dismisses it; if the input ends without that, latchd has died. While the group is "-", Linux finds the child by the
 * mark in its environment. It is a shell, and not a second latchd, so that it is cheap and survives a kill of every
 * latchd by name.
 */
const script = `
exec <&3 3<&-
pause() { sleep "$1" & wait $!; }
send() {
  if [ "$group" != - ]; then kill "-$1" "-$group"; return; fi
  # TERM may end the only process of a group that has the mark, so what was found is kept for KILL.
  found="$found $(grep -lsF -e "$mark" /proc/[0-9]*/environ)"
  for file in $found; do
    file=\${file#/proc/}; kill "-$1" "-\${file%/*}" || kill "-$1" "\${file%/*}"
  done
}
read -r grace mark && [ -n "$mark" ] || exit
group=-
while read -r subject term kill; do
  previous=$timer
  if [ "$subject" != done ]; then
    group=$subject
    (
      # Until its first pause, $! is still the previous timer.
      trap '[ "$!" = "$previous" ] || kill -KILL $!; wait; exit' TERM
      if [ "$term" != - ]; then pause "$term"; send TERM; send CONT; fi
      pause "$kill"; send KILL
    ) &
    timer=$!
  fi
  [ -z "$previous" ] || kill "$previous"
  if [ "$subject" = done ]; then wait; exit; fi
done
send TERM; send CONT; sleep "$grace"; send KILL
kill -KILL 0
`;

const dismissalMs = 200;

function seconds(ms: number): string {
  return (Math.max(0, ms) / 1000).toFixed(3);
}

/** A separate process that kills the child on time when this one cannot, because it was killed or stopped. */
export class Watchdog {
  private firstLine: string | undefined;
  /** The socket that the shell reads. It is a bare descriptor, since Bun starts threads to close a `stdin`. */
  private input: number | undefined;
  private shell = this.start();
  private dismissal: Promise<unknown> | undefined;

  /**
   * Call this once, before `arm`. `mark` is a text that only the child has in its environment. If this process dies,
   * KILL follows TERM by `graceMs`.
   */
  watch(mark: string, graceMs: number): void {
    this.firstLine = `${seconds(graceMs)} ${mark}`;
    this.send(this.firstLine);
  }

  /**
   * Sets the deadlines. With no `group`, the child is about to start. With no `termInMs`, TERM has been sent already.
   */
  arm(group: number | undefined, { termInMs, killInMs }: { termInMs?: number; killInMs: number }): void {
    if (this.shell.exitCode !== null || this.shell.signalCode !== null) this.shell = this.start();
    const term = termInMs === undefined ? "-" : seconds(termInMs);
    this.send(`${group ?? "-"} ${term} ${seconds(killInMs - Math.max(0, termInMs ?? 0))}`);
  }

  /** Ends the watchdog and waits briefly to reap it, since a container may have no init to do so. */
  dismiss(): Promise<unknown> {
    this.dismissal ??= new Promise((resolve) => {
      this.send("done");
      this.closeInput();
      this.shell.exited.then(resolve);
      setTimeout(resolve, dismissalMs);
    });
    return this.dismissal;
  }

  private start(): Bun.Subprocess {
    this.closeInput();
    try {
      const shell = Bun.spawn(["/bin/sh", "-c", script, "watchdog"], {
        cwd: "/",
        env: { PATH: `/usr/bin:/bin:${process.env.PATH}` },
        stdio: ["ignore", "ignore", "ignore", "socket-fd"],
        detached: true,
      });
      this.input = shell.stdio[3] as number;
      if (this.firstLine) this.send(this.firstLine);
      return shell;
    } catch (error) {
      throw new CommandFailure(
        `cannot start /bin/sh to watch the command (${messageOf(error)})`,
        exitCodes.notExecutable,
      );
    }
  }

  /** A failed write is ignored: a watchdog that was killed is replaced at the next renewal. */
  private send(line: string): void {
    try {
      if (this.input !== undefined) writeSync(this.input, `${line}\n`);
    } catch {}
  }

  private closeInput(): void {
    if (this.input !== undefined) closeSync(this.input);
    this.input = undefined;
  }
}
