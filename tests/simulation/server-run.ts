import { join } from "node:path";
import { LatchdError } from "../../src/protocol/errors.ts";
import { openLeaderRuntime } from "../../src/server/leader-runtime.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { openLineStream } from "../../src/transports/tcp/line-stream.ts";

export const ownerToken = "0f".repeat(32);
const environment = { LATCHD_OWNER_TOKEN: ownerToken, LATCHD_SECRET_KEY: "5e".repeat(32) };
const listener = { kind: "open", anonymous: "local", basePath: "", mcpPath: "/mcp" };

/**
 * One run of the server, from its start to its crash: the real engine, dispatcher and connections. Its timers and its
 * calls to the store are events of the world, and none of them runs after the crash.
 */
export class ServerRun {
  runtime = undefined;
  hasCrashed = false;
  /** Called at the crash, so that each client sees its connection drop. */
  crashListeners = new Set();

  constructor(world) {
    this.world = world;
    const { clock, random, flags } = world;
    // The next server may be another machine, as after a change of leader, so no monotonic time carries over.
    const originMs = random.below(1_000_000_000);
    const quiet = () => {};
    const expected = /^the store refused/;
    const error = (message, fields) => expected.test(message) || world.fail(`${message}: ${fields?.cause}`);
    openLeaderRuntime({
      settings: readSettings(flags, environment),
      directory: join(import.meta.dir, "no-such-directory"),
      random,
      log: { debug: quiet, info: quiet, warn: quiet, error },
      clock: {
        nowMs: () => clock.nowMs() + originMs,
        wallMs: () => clock.wallMs(),
        after: (delayMs, task) => clock.after(delayMs, () => this.hasCrashed || task()),
      },
      store: this.storeOn(world.disk),
      serverRoutes: { routes: () => [] },
      requestStop: quiet,
      mayGrant: () => true,
      onUncertain: () => this.later(() => this.crash()),
    }).then(
      (runtime) => {
        // The real file system would answer at a moment that no seed decides.
        runtime.context.services.access.agents.files = { write: async () => undefined };
        this.runtime = runtime;
      },
      (cause) => (cause instanceof LatchdError ? this.crash() : world.fail(`the start failed: ${cause.stack}`)),
    );
  }

  get isServing() {
    return this.runtime !== undefined && !this.hasCrashed;
  }

  crash() {
    if (this.hasCrashed) return;
    this.hasCrashed = true;
    for (const onCrash of this.crashListeners) onCrash();
  }

  /** Drains and stops, as on SIGTERM. */
  stop() {
    if (this.isServing) this.runtime.close().then(() => this.crash());
  }

  run(name, input, token, signal) {
    const { dispatcher, services } = this.runtime.context;
    const principal = token
      ? (services.access.identify(token) ?? services.access.anonymous("guest"))
      : services.access.anonymous("local");
    return dispatcher.run(name, input, { principal, signal, transferBase: "http://simulated/" });
  }

  accept(writer) {
    return openLineStream(this.runtime.context, listener, writer);
  }

  later(event) {
    this.world.later(() => this.hasCrashed || event());
  }

  storeOn(disk) {
    const { world } = this;
    const refusal = (code) => new LatchdError(code, "simulated");
    // The store acts at one moment and answers at a later one.
    const slowly = (act) =>
      new Promise((resolve, reject) =>
        this.later(() => {
          const outcome = world.injects("store error", 0.1) ? Promise.reject(refusal("unavailable")) : act();
          outcome.then(
            (value) => this.later(() => resolve(value)),
            (error) => this.later(() => reject(error)),
          );
        }),
      );
    const commit = async (changes) => {
      if (world.injects("disk filled by another", 0.03)) world.fullUntilMs = world.nowMs + world.random.below(5000);
      // As on a real disk, a commit that writes nothing succeeds all the same.
      const isFull = world.nowMs < world.fullUntilMs && changes.length > 0;
      if (isFull || world.injects("full disk", 0.3)) throw refusal("storage_full");
      if (world.injects("crash before a commit", 0.15)) return this.crash();
      const isUnknown = world.injects("unknown outcome", 0.15);
      if (!isUnknown || world.random.chance(0.5)) world.write(changes);
      if (isUnknown) throw refusal("outcome_unknown");
      if (world.injects("crash after a commit", 0.15)) this.crash();
    };
    return {
      location: undefined,
      blobs: disk.blobs,
      commit: (changes) => slowly(() => commit(changes)),
      get: (id) => slowly(() => disk.get(id)),
      list: (query) => slowly(() => disk.list(query)),
      removeExpired: (wallMs, limit) => slowly(() => disk.removeExpired(wallMs, limit)),
      spareBytes: async () => (world.injects("reserve reached", 0.1) ? world.random.pick([0, 2 << 20]) : 2 ** 40),
      close: async () => {},
    };
  }
}
