/** Multiples of the runs after which the JIT compiles a function. */
const reluctance = { usual: 1, command: 20, idleServer: 1000 };
const checkEveryMs = 200;
/** The share of a processor that counts as idle. */
const idleShare = 0.05;
/** The processor time beyond that share which makes a server busy. It is more than a start and a first request take. */
const busyMs = 200;

/** Most of a command's code runs once, and compiling it to machine code would cost a tenth of its time. */
export function compileReluctantly(): void {
  Bun.unsafe.setJITPolicy(reluctance.command);
}

/**
 * Leaves a server's code to the interpreter until the server is first busy. The optimising compiler takes 6 MB at its
 * first use, and a server that hands out a lock now and then gains nothing by it.
 */
export function compileOnceBusy(): void {
  Bun.unsafe.setJITPolicy(reluctance.idleServer);
  let [usedMs, excessMs] = [0, 0];
  const timer = setInterval(() => {
    const { user, system } = process.cpuUsage();
    const totalMs = (user + system) / 1000;
    excessMs = Math.max(0, excessMs + totalMs - usedMs - idleShare * checkEveryMs);
    usedMs = totalMs;
    if (excessMs < busyMs) return;
    clearInterval(timer);
    Bun.unsafe.setJITPolicy(reluctance.usual);
  }, checkEveryMs).unref();
}
