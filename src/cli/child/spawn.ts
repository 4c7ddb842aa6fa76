import { ptr } from "bun:ffi";
import { closeSync, constants as fileConstants, openSync, unlinkSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { CommandFailure } from "../output/exit.ts";
import { type ChildSpec, cannotStart } from "./child.ts";
import { argumentBytes, type ByteString, byteStringOf, inheritedDescriptors, variablesWith } from "./inheritance.ts";
import { dispositions, type Libc } from "./libc.ts";

/** POSIX_SPAWN_SETPGROUP and SETSIGDEF, the same on Linux and macOS. The default group, 0, means a new one. */
const spawnFlags = 0x02 | 0x04;
/** Room for any of the opaque C structures used here. */
const structureBytes = 1024;

/** C's `char *[]`, with the strings behind the pointers in the same buffer, so that they live as long as it does. */
function stringArray(strings: readonly ByteString[]): Buffer {
  const text = `${strings.join("\0")}\0`;
  const pointerBytes = (strings.length + 1) * 8;
  const buffer = Buffer.from(new ArrayBuffer(pointerBytes + text.length));
  buffer.write(text, pointerBytes, "latin1");
  const pointers = new BigUint64Array(buffer.buffer, 0, strings.length);
  for (let index = 0, address = ptr(buffer) + pointerBytes; index < strings.length; index++) {
    pointers[index] = BigInt(address);
    address += (strings[index] as ByteString).length + 1;
  }
  return buffer;
}

/** O_CLOEXEC, without which one command would inherit the descriptors that are meant for another. */
export const closeOnExec = { linux: 0o2000000, darwin: 0x1000000 }[process.platform as string] ?? 0;

/** Gives a pipe's reading and writing ends. It is a FIFO, since no portable call makes a pipe close on exec. */
function openPipe(libc: Libc): [number, number] {
  const { O_RDONLY, O_WRONLY, O_NONBLOCK } = fileConstants;
  const path = join(tmpdir(), `latchd-output-${crypto.randomUUID()}`);
  if (libc.mkfifo(Buffer.from(`${path}\0`), 0o600) !== 0)
    throw new CommandFailure(`cannot make a pipe in ${tmpdir()}; set TMPDIR to a directory that you may write in`);
  try {
    return [openSync(path, O_RDONLY | O_NONBLOCK | closeOnExec), openSync(path, O_WRONLY | closeOnExec)];
  } finally {
    unlinkSync(path);
  }
}

/** Gives the process id, or the negated `errno`. */
function posixSpawn(
  libc: Libc,
  argv: readonly ByteString[],
  spec: ChildSpec,
  ignored: ReadonlySet<number>,
  outputs: readonly number[],
): number {
  const structure = (): Buffer => Buffer.from(new ArrayBuffer(structureBytes));
  const [attributes, actions] = [structure(), structure()];
  // Not `sigfillset`, which leaves out glibc's own two signals; the command would then start with those ignored.
  const defaulted = structure().fill(0xff);
  for (const signal of ignored) {
    libc.sigdelset(defaulted, signal);
    // An earlier child's `Terminal` may have installed a handler since.
    libc.signal(signal, dispositions.ignore);
  }
  libc.posix_spawnattr_init(attributes);
  libc.posix_spawnattr_setflags(attributes, spawnFlags);
  libc.posix_spawnattr_setsigdefault(attributes, defaulted);
  libc.posix_spawn_file_actions_init(actions);
  if (spec.input !== undefined) libc.posix_spawn_file_actions_adddup2(actions, spec.input, 0);
  for (const [index, output] of outputs.entries()) libc.posix_spawn_file_actions_adddup2(actions, output, 1 + index);
  // Duplicating a descriptor onto itself clears its close-on-exec flag.
  for (const descriptor of inheritedDescriptors())
    libc.posix_spawn_file_actions_adddup2(actions, descriptor, descriptor);

  const file = Buffer.from(`${argv[0]}\0`, "latin1");
  const variables = stringArray(variablesWith(spec.environment));
  const pid = new Int32Array(1);
  const failure = libc.posix_spawnp(pid, file, actions, attributes, stringArray(argv), variables);
  libc.posix_spawn_file_actions_destroy(actions);
  libc.posix_spawnattr_destroy(attributes);
  return failure === 0 ? (pid[0] as number) : -failure;
}

/** Starts the command as the leader of a new process group, with these signals ignored, and gives its id. */
export function spawnInGroup(libc: Libc, spec: ChildSpec, ignored: ReadonlySet<number>): number {
  const program = spec.argv[0] as string;
  const argv = argumentBytes(spec.argv);
  const outputs = (spec.captures ?? []).map((capture) => {
    const [reading, writing] = openPipe(libc);
    void capture.pump(Bun.file(reading).stream()).then(() => closeSync(reading));
    return writing;
  });
  let result = posixSpawn(libc, argv, spec, ignored, outputs);
  // A script without a #! line is run by /bin/sh, as every shell does.
  if (result === -constants.errno.ENOEXEC) {
    const script = program.includes("/") ? (argv[0] as ByteString) : byteStringOf(Bun.which(program) ?? program);
    result = posixSpawn(libc, ["/bin/sh", script, ...argv.slice(1)], spec, ignored, outputs);
  }
  for (const output of outputs) closeSync(output);
  if (result > 0) return result;
  throw cannotStart(program, Object.entries(constants.errno).find(([, number]) => number === -result)?.[0]);
}
