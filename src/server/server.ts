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
  /** Settles when the server has stopped, for any reason. It rejects if the server stopped because of a failure. */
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
  if (settings.declarations.length > 0)
    await (await import("./declarations.ts")).checkDeclarations(settings.declarations);
  try {
    return await openServer(settings, log);
  } catch (error) {
    const directory = settings.ephemeral ? tmpdir() : settings.dataDir;
    const fullDisk = isDirectoryLocked(directory) ? undefined : explainFullDisk(directory);
    throw fullDisk ? new SetupError(fullDisk) : error;
  }
}

async function openServer(settings: Settings, log: Log): Promise<RunningServer> {
  const stopRequested = Promise.withResolvers<Error | undefined>();
  const drainDeadline = Promise.withResolvers<void>();
  const requestStop = (failure?: Error): void => {
    stopRequested.resolve(failure);
    // Wait just long enough to send error replies to the callers whose writes failed.
    if (failure) systemClock.after(limits.lastRepliesMs, drainDeadline.resolve);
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

  const stopped = stopRequested.promise.then(async (failure) => {
    const pending = backend.beforeDrain?.();
    if (pending) await Promise.race([pending, drainDeadline.promise]);
    log.info("draining");
    backend.drain();
    const { shutdownTimeoutSeconds } = settings;
    const cancel =
      shutdownTimeoutSeconds > 0 ? systemClock.after(shutdownTimeoutSeconds * 1000, drainDeadline.resolve) : undefined;
    await Promise.race([Promise.all(listeners.map((bound) => bound.drain())), drainDeadline.promise]);
    cancel?.();
    await opened.disposeAsync();
    if (failure) throw failure;
    log.info("stopped");
  });
  // Avoid an unhandled rejection in an embedding program that does not await `stopped`.
  stopped.catch(() => {});

  let isStopping = false;
  const stop: RunningServer["stop"] = ({ now } = {}) => {
    if (now || isStopping) drainDeadline.resolve();
    isStopping = true;
    requestStop();
    return stopped;
  };
  return { addresses, dataDir: directory, stopped, stop, [Symbol.asyncDispose]: () => stop({ now: true }) };
}
