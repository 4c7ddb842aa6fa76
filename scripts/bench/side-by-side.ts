import { join } from "node:path";
import type { Figure, Plan } from "./figures.ts";
import type { TurnEnd } from "./turns.ts";

/** One binary's run of one suite. */
class SuiteRun {
  readonly figures: Figure[] = [];
  private readonly child: Bun.Subprocess;
  private turn = Promise.withResolvers<void>();

  constructor(name: string, plan: Plan, env: Record<string, string>) {
    this.child = Bun.spawn([process.execPath, join(import.meta.dir, "suite-process.ts"), name, JSON.stringify(plan)], {
      env: { ...process.env, ...env },
      stdout: "inherit",
      ipc: ({ figure }: TurnEnd) => {
        if (figure) this.figures.push(figure);
        this.turn.resolve();
      },
      onExit: () => this.turn.resolve(),
    });
  }

  get isOver(): boolean {
    return this.child.exitCode !== null || this.child.signalCode !== null;
  }

  get hasFailed(): boolean {
    return this.isOver && this.child.exitCode !== 0;
  }

  async takeTurn(): Promise<void> {
    // The first wait is for the process to load.
    await this.turn.promise;
    if (this.isOver) return;
    this.turn = Promise.withResolvers();
    this.child.send("go");
    await this.turn.promise;
  }
}

/**
 * Runs a suite and, round for round, the same on `otherBinary`. A failure is reported and sets the exit code, but loses
 * none of the figures before it or of the other binary.
 */
export async function* runSuite(name: string, plan: Plan, otherBinary: string | undefined): AsyncGenerator<Figure> {
  const own = new SuiteRun(name, plan, {});
  const other = otherBinary && new SuiteRun(name, plan, { LATCHD_TEST_BINARY: otherBinary, BENCH_SKIP_PEERS: "1" });
  const runs = other ? [own, other] : [own];
  while (runs.some(({ isOver }) => !isOver)) {
    for (const run of runs) await run.takeTurn();
    while (own.figures.length > 0 && (!other || other.isOver || other.figures.length > 0))
      yield { ...(own.figures.shift() as Figure), otherBinary: other ? other.figures.shift() : undefined };
  }
  for (const run of runs.filter(({ hasFailed }) => hasFailed)) {
    console.error(`${name} failed${run === own ? "" : ` on ${otherBinary}`}`);
    process.exitCode = 1;
  }
}
