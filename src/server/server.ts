import { tmpdir } from "node:os";
import { limits } from "../config/limits.ts";
import type { Settings } from "../config/settings.ts";
import { systemClock } from "../lib/clock.ts";
import { SetupError } from "../lib/errors.ts";
import type { Log } from "../lib/log.ts";
import type { ServerFile } from "../protocol/server-file.ts";
import { isDirectoryLocked } from "../store/directory-lock.ts";
import { explainFullDisk } from "../store/full-disk.ts";
import { descriptors } from "../transports/descriptors.ts";
import type { Backend, BackendOptions } from "./backend.ts";
import { DataDirectory } from "./data-directory.ts";
import { type BoundListener, bindHttp, bindTcp } from "./open-listeners.ts";

export interface RunningServer extends AsyncDisposable {
  readonly addresses: ServerFile;
  readonly dataDir: string;
  /** Settles when the server has stopped, by whatever cause. It rejects if the server could not go on. */
  readonly stopped: Promise<void>;
  /** Drains, then stops. With `now`, or on a second call, it waits for no client. */
  stop(options?: { now?: boolean }): Promise<void>;
}

async function openBackend(options: BackendOptions): Promise<Backend> {
  if (options.settings.store) return (await import("./cluster/cluster-backend.ts")).openClusterBackend(options);
  return (await import("./single-backend.ts")).openSingleBackend(options);
}

/** Resolves once every listener is up. If it throws, nothing is left open. */
export async function runServer(settings: Settings, log: Log): Promise<RunningServer> {
  try {
    return await openServer(settings, log);
  } catch (error) {
    const directory = settings.ephemeral ? tmpdir() : settings.dataDir;
    const fullDisk = isDirectoryLocked(directory) ? undefined : explainFullDisk(directory);
    throw fullDisk ? new SetupError(fullDisk) : error;
  }
}

async function openServer(settings: Settings, log: Log): Promise<RunningServer> {
  const stopAsked = Promise.withResolvers<Error | undefined>();
  const patienceOver = Promise.withResolvers<void>();
  const requestStop = (failure?: Error): void => {
    stopAsked.resolve(failure);
    // Long enough for the callers whose writes failed to be told so.
    if (failure) systemClock.after(limits.lastRepliesMs, patienceOver.resolve);
  };

  await using starting = new AsyncDisposableStack();
  const dataDirectory = starting.adopt(new DataDirectory(settings), (held) => held.release());
  const { path: directory, files } = dataDirectory;
  const backend = starting.adopt(await openBackend({ settings, log, directory, files, requestStop }), (opened) =>
    opened.close(),
  );
  const options = { settings, log, directory, backend };
  const listeners: BoundListener[] = [];
  const keep = (bound: BoundListener | undefined): void => {
    if (bound) listeners.push(starting.adopt(bound, () => bound.close()));
  };
  keep(bindTcp(options));
  keep(bindHttp(options));
  if (settings.mcpListen) keep(await (await import("./secure-listener.ts")).bindSecure(options));
  if (settings.ownerListen) keep(await (await import("./owner-listener.ts")).bindOwner(options));
  const addresses: ServerFile = Object.assign({ pid: process.pid }, ...listeners.map((bound) => bound.addresses));
  await backend.start?.(addresses);
  dataDirectory.announce(addresses);
  starting.defer(descriptors.watch(log));
  const opened = starting.move();

  const stopped = stopAsked.promise.then(async (failure) => {
    const pending = backend.beforeDrain?.();
    if (pending) await Promise.race([pending, patienceOver.promise]);
    log.info("draining");
    backend.drain();
    const { shutdownTimeoutSeconds } = settings;
    const cancel =
      shutdownTimeoutSeconds > 0 ? systemClock.after(shutdownTimeoutSeconds * 1000, patienceOver.resolve) : undefined;
    await Promise.race([Promise.all(listeners.map((bound) => bound.drain())), patienceOver.promise]);
    cancel?.();
    await opened.disposeAsync();
    if (failure) throw failure;
    log.info("stopped");
  });
  // Whoever cares awaits it; an embedding program that does not must not crash for that.
  stopped.catch(() => {});

  let isStopping = false;
  const stop: RunningServer["stop"] = ({ now } = {}) => {
    if (now || isStopping) patienceOver.resolve();
    isStopping = true;
    requestStop();
    return stopped;
  };
  return { addresses, dataDir: directory, stopped, stop, [Symbol.asyncDispose]: () => stop({ now: true }) };
}
