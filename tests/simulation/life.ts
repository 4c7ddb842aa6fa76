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
 * calls to the store are events of the world, and none of them happens after it has died.
 */
export class Life {
  term = undefined;
  isDead = false;
  /** What each caller must be told when it dies. */
  mourners = new Set();

  constructor(world) {
    this.world = world;
    const { clock, dice, flags } = world;
    const quiet = () => {};
    const expected = /^the store refused/;
    const error = (message, fields) => expected.test(message) || world.fail(`${message}: ${fields?.cause}`);
    openLeaderRuntime({
      settings: readSettings(flags, environment),
      directory: join(import.meta.dir, "no-such-directory"),
      random: dice,
      log: { debug: quiet, info: quiet, warn: quiet, error },
      clock: {
        nowMs: () => clock.nowMs(),
        wallMs: () => clock.wallMs(),
        after: (delayMs, task) => clock.after(delayMs, () => this.isDead || task()),
      },
      store: this.storeOn(world.disk),
      serverRoutes: { routes: () => [] },
      requestStop: quiet,
      mayGrant: () => true,
      onUncertain: () => this.later(() => this.die()),
    }).then(
      (term) => {
        // The real file system would answer at a moment that no seed decides.
        term.context.services.access.agents.files = { write: async () => undefined };
        this.term = term;
      },
      (cause) => (cause instanceof LatchdError ? this.die() : world.fail(`the start failed: ${cause.stack}`)),
    );
  }

  get isServing() {
    return this.term !== undefined && !this.isDead;
  }

  die() {
    if (this.isDead) return;
    this.isDead = true;
    for (const mourn of this.mourners) mourn();
  }

  /** As for SIGTERM. */
  stop() {
    if (this.isServing) this.term.close().then(() => this.die());
  }

  run(name, input, token, signal) {
    const { dispatcher, services } = this.term.context;
    const principal = token
      ? (services.access.identify(token) ?? services.access.anonymous("guest"))
      : services.access.anonymous("local");
    return dispatcher.run(name, input, { principal, signal, transferBase: "http://simulated/" });
  }

  accept(writer) {
    return openLineStream(this.term.context, listener, writer);
  }

  later(event) {
    this.world.later(() => this.isDead || event());
  }

  storeOn(disk) {
    const { world } = this;
    const refusal = (code) => new LatchdError(code, "simulated");
    // The store acts at one moment and answers at a later one.
    const slowly = (act) =>
      new Promise((resolve, reject) =>
        this.later(() => {
          const outcome = world.strikes("store error", 0.1) ? Promise.reject(refusal("unavailable")) : act();
          outcome.then(
            (value) => this.later(() => resolve(value)),
            (error) => this.later(() => reject(error)),
          );
        }),
      );
    const commit = async (changes) => {
      if (world.strikes("disk filled by another", 0.03)) world.fullUntilMs = world.nowMs + world.dice.below(5000);
      // As on a real disk, a commit that writes nothing succeeds all the same.
      const isFull = world.nowMs < world.fullUntilMs && changes.length > 0;
      if (isFull || world.strikes("full disk", 0.3)) throw refusal("storage_full");
      if (world.strikes("crash before a commit", 0.15)) return this.die();
      const isUnknown = world.strikes("unknown outcome", 0.15);
      if (!isUnknown || world.dice.chance(0.5)) world.write(changes);
      if (isUnknown) throw refusal("outcome_unknown");
      if (world.strikes("crash after a commit", 0.15)) this.die();
    };
    return {
      location: undefined,
      blobs: disk.blobs,
      commit: (changes) => slowly(() => commit(changes)),
      get: (id) => slowly(() => disk.get(id)),
      list: (query) => slowly(() => disk.list(query)),
      removeExpired: (wallMs, limit) => slowly(() => disk.removeExpired(wallMs, limit)),
      spareBytes: async () => (world.strikes("reserve reached", 0.1) ? world.dice.pick([0, 2 << 20]) : 2 ** 40),
      close: async () => {},
    };
  }
}
