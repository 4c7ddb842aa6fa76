import { readFileSync } from "node:fs";
import { join } from "node:path";
import { $ } from "bun";
import { freePort, temporaryDirectory, until } from "../../tests/support/server.ts";

export interface Peer extends AsyncDisposable {
  readonly port: number;
  readonly pid: number;
}

function need(program: string, debianPackage: string): string {
  const path = Bun.which(program);
  if (!path) throw new Error(`the benchmark needs ${program}; on Debian: apt-get install ${debianPackage}`);
  return path;
}

async function start(port: number, command: string[], isReady: () => Promise<boolean>): Promise<Peer> {
  const child = Bun.spawn(command, { stdout: "ignore", stderr: "ignore" });
  await until(() => isReady().catch(() => false), `${command[0]} to start`);
  return {
    port,
    pid: child.pid,
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await child.exited;
    },
  };
}

/** By default it saves nothing, like a connection's lease. A durable one syncs each write before it answers. */
export function startRedis({ isDurable = false } = {}): Promise<Peer> {
  const port = freePort();
  const flags = ["--bind", "127.0.0.1", "--port", `${port}`, "--save", "", "--maxclients", "20000"];
  if (isDurable) flags.push("--dir", temporaryDirectory(), "--appendonly", "yes", "--appendfsync", "always");
  const isReady = async (): Promise<boolean> => (await $`redis-cli -p ${port} ping`.quiet().text()).includes("PONG");
  return start(port, [need("redis-server", "redis-server"), ...flags], isReady);
}

/** Starts a one-member etcd, which syncs to the same disk as latchd. */
export function startEtcd(): Promise<Peer> {
  need("etcdctl", "etcd-client");
  const port = freePort();
  const [client, peer] = [`http://127.0.0.1:${port}`, `http://127.0.0.1:${freePort()}`];
  const flags = Object.entries({
    "data-dir": temporaryDirectory(),
    "listen-client-urls": client,
    "advertise-client-urls": client,
    "listen-peer-urls": peer,
    "initial-advertise-peer-urls": peer,
    "initial-cluster": `default=${peer}`,
  }).map(([name, value]) => `--${name}=${value}`);
  return start(port, [need("etcd", "etcd-server"), ...flags], async () => (await fetch(`${client}/health`)).ok);
}

export interface LockLoad {
  pairs_per_s: number;
  fairness: number;
  server_cpu_us_per_pair: number;
}

let lockload: string | undefined;

export async function loadLocks(
  protocol: "line" | "redis",
  port: number,
  connections: number,
  seconds: number,
  keys: "own" | "shared",
  serverPid?: number,
): Promise<LockLoad> {
  if (!lockload) {
    lockload = join(temporaryDirectory(), "lockload");
    await $`${need("cc", "gcc")} -O2 -o ${lockload} ${join(import.meta.dir, "lockload.c")}`;
  }
  return $`${lockload} ${protocol} ${port} ${connections} ${seconds} ${keys} ${serverPid ?? []}`.json();
}

/** Resident memory now, or the most there has been. */
export function residentBytes(pid: number, kind: "VmRSS" | "VmHWM" = "VmRSS"): number {
  return Number(new RegExp(`${kind}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024;
}

/** Resolves once the process has used less than half of a core for this many seconds in a row. */
export async function untilIdle(pid: number, seconds: number): Promise<void> {
  const usedTicks = (): number => {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15);
    return Number(user) + Number(system);
  };
  for (let idleSeconds = 0; idleSeconds < seconds; ) {
    const before = usedTicks();
    await Bun.sleep(1000);
    // A tick is a hundredth of a second.
    idleSeconds = usedTicks() - before < 50 ? idleSeconds + 1 : 0;
  }
}
