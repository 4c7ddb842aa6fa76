import { systemClock } from "../lib/clock.ts";
import { SetupError } from "../lib/errors.ts";
import { systemRandom } from "../lib/random.ts";
import { LatchdError } from "../protocol/errors.ts";
import { openSqliteStore } from "../store/sqlite/sqlite-store.ts";
import { openLineStream } from "../transports/tcp/line-stream.ts";
import type { Backend, BackendOptions } from "./backend.ts";
import { clusterRoute } from "./cluster-route.ts";
import { filesLostError, watchedStore } from "./file-watch.ts";
import { openLeaderRuntime } from "./leader-runtime.ts";

/** The backend of a server on SQLite, which shares its store with no other and so is always the leader. */
export async function openSingleBackend(options: BackendOptions): Promise<Backend> {
  const { settings, log, directory, files, requestStop } = options;
  const store = watchedStore(await openSqliteStore({ directory, log }), files);
  const runtime = await openLeaderRuntime({
    settings,
    log,
    store,
    directory,
    clock: systemClock,
    random: systemRandom,
    serverRoutes: clusterRoute(() => ({ role: "leader", epoch: 0 })),
    requestStop: () => requestStop(),
    mayGrant: () => !files.loss,
    // After a failed fsync, memory may differ from the disk. Stop, so that a restart reloads what was really written.
    onUncertain: () =>
      files.loss ||
      requestStop(
        new SetupError(`the disk under ${directory} did not confirm a write; check it, then start latchd again`),
      ),
  }).catch(async (error) => {
    await store.close();
    throw error instanceof LatchdError ? new SetupError(error.message) : error;
  });
  let eviction: Promise<void> | undefined;
  // Keep the path lock until the holders have stopped, so that no new server grants their keys meanwhile.
  files.onLoss = (loss) => {
    log.error("the data directory changed under the server; stopping its holders", { directory, cause: loss });
    const { stops, leases, queues } = runtime.engine;
    runtime.context.connections.close();
    eviction = stops.evict([...leases.stored(), ...queues.deliveries.all()], "store_lost").then(() => {
      runtime.drain(filesLostError(loss));
      requestStop(new SetupError(`${loss} in ${directory} while the server ran; restore a backup if data is missing`));
    });
  };
  return {
    accept: (listener, writer) => openLineStream(runtime.context, listener, writer),
    fetch: (listener, request, peer) => runtime.http.fetch(listener, request, peer),
    beforeDrain: () => (files.isIntact() ? undefined : eviction),
    drain: () => runtime.drain(),
    async close() {
      await runtime.close();
      await store.close();
    },
  };
}
