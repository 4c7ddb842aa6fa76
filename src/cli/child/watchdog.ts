import { messageOf } from "../../lib/errors.ts";
import { CommandFailure, exitCodes } from "../output/exit.ts";

/**
 * The first line on its input is the mark. Each later one replaces the last: a process group, the seconds until TERM
 * ("-" for none), and the seconds from then until KILL. "done" dismisses it. If the input ends without that, latchd has
 * died. While the group is "-", the command has not been named, and Linux can still tell it by the mark.
 *
 * It is a shell, and not a second latchd, so that it costs little and outlives a kill of every latchd by name.
 */
const script = `
pause() { sleep "$1" & wait $!; }
send() {
  if [ "$group" != - ]; then kill "-$1" "-$group"; return; fi
  # TERM may end the only process of a group that has the mark, so what was found is kept for KILL.
  found="$found $(grep -lsF -e "$mark" /proc/[0-9]*/environ)"
  for file in $found; do
    file=\${file#/proc/}; kill "-$1" "-\${file%/*}" || kill "-$1" "\${file%/*}"
  done
}
read -r mark && [ -n "$mark" ] || exit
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
send TERM; send CONT; sleep "$1"; send KILL
kill -KILL 0
`;

const dismissalMs = 200;

function seconds(ms: number): string {
  return (Math.max(0, ms) / 1000).toFixed(3);
}

/** A process apart that stops a job on time when this one cannot, because it was killed or is itself stopped. */
export class Watchdog {
  private shell: Bun.Subprocess<"pipe", "ignore", "ignore">;

  /** `mark` is a text that only the job has in its environment. If this process dies, KILL follows TERM by `graceMs`. */
  constructor(
    private readonly mark: string,
    private readonly graceMs: number,
  ) {
    this.shell = this.start();
  }

  /** With no `group`, the job is about to start. With no `termInMs`, TERM has been sent already. */
  arm(group: number | undefined, { termInMs, killInMs }: { termInMs?: number; killInMs: number }): void {
    if (this.shell.exitCode !== null || this.shell.signalCode !== null) this.shell = this.start();
    const term = termInMs === undefined ? "-" : seconds(termInMs);
    tell(this.shell, `${group ?? "-"} ${term} ${seconds(killInMs - Math.max(0, termInMs ?? 0))}`);
  }

  /** Waits a moment for it to go, since in a container there may be nobody else to collect it. */
  async dismiss(): Promise<void> {
    tell(this.shell, "done");
    await Promise.race([this.shell.exited, Bun.sleep(dismissalMs)]);
  }

  private start(): Bun.Subprocess<"pipe", "ignore", "ignore"> {
    try {
      const shell = Bun.spawn(["/bin/sh", "-c", script, "watchdog", seconds(this.graceMs)], {
        cwd: "/",
        env: { PATH: `/usr/bin:/bin:${process.env.PATH}` },
        stdio: ["pipe", "ignore", "ignore"],
        detached: true,
      });
      tell(shell, this.mark);
      return shell;
    } catch (error) {
      throw new CommandFailure(
        `cannot start /bin/sh to watch the command (${messageOf(error)})`,
        exitCodes.notExecutable,
      );
    }
  }
}

/** One that somebody has killed is replaced at the next renewal. */
async function tell({ stdin }: Bun.Subprocess<"pipe", "ignore", "ignore">, line: string): Promise<void> {
  try {
    await Promise.all([stdin.write(`${line}\n`), stdin.flush()]);
  } catch {}
}
