/**
 * Makes the JIT reluctant, or lets it work as usual again. Compiling code that runs once, such as a command or the
 * start of a server, costs a tenth of its time and memory that is never given back.
 */
export function deferCompiling(isDeferred: boolean): void {
  Bun.unsafe.setJITPolicy(isDeferred ? 20 : 1);
}
