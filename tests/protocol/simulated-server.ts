import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { silentLog } from "../../src/lib/log.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { openLeaderRuntime } from "../../src/server/leader-runtime.ts";
import { openListener } from "../../src/server/open-listeners.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { openLineStream } from "../../src/transports/tcp/line-stream.ts";
import { MemoryStore } from "../support/memory-store.ts";
import { temporaryDirectory } from "../support/server.ts";
import { SimulatedClock } from "../support/simulated-clock.ts";
import { httpClient } from "./http-client.ts";

/** Lets whatever was set off finish. */
export async function settle() {
  for (let tick = 0; tick < 5; tick++) await yieldToEventLoop();
}

/** The caller's end of a line stream. Its socket takes `room` more bytes. */
class Caller {
  room = Number.POSITIVE_INFINITY;
  received = "";
  writes = 0;
  isPaused = false;
  /** How the server closed it. */
  closing = null;

  constructor(context, listener) {
    this.handler = openLineStream(context, listener, {
      address: "192.0.2.1",
      write: (bytes) => {
        const taken = Math.min(bytes.length, this.room);
        this.room -= taken;
        this.received += Buffer.from(bytes).toString("latin1", 0, taken);
        this.writes++;
        return taken;
      },
      end: () => Object.assign(this, { closing: "end" }),
      terminate: () => Object.assign(this, { closing: "terminate" }),
      pause: () => Object.assign(this, { isPaused: true }),
      resume: () => Object.assign(this, { isPaused: false }),
    });
  }

  write(text) {
    this.handler.data(Buffer.from(text, "latin1"));
  }

  /** The whole lines that have come since it last looked. */
  lines() {
    const lines = this.received.split("\n");
    this.received = lines.pop();
    return lines;
  }

  /** The reply that comes at once, if one does. */
  ask(command, key = "_", argument = "") {
    this.write(`${command}\n${key}\n${argument}\n`);
    return this.lines().at(-1);
  }

  /** The token of a lease that comes at once. */
  lock(key, argument = "0", command = "l") {
    const reply = this.ask(command, key, argument);
    if (!/^(ok|acquired) /.test(reply)) throw new Error(`${command} ${key} was answered ${reply}`);
    return reply.split(" ")[1];
  }

  stats() {
    return JSON.parse(Buffer.from(this.ask("stats").slice("ok ".length), "latin1").toString());
  }

  makeRoom(room = Number.POSITIVE_INFINITY) {
    this.room = room;
    this.handler.drain();
  }
}

/** A whole server but for its sockets, on a simulated clock and a store in memory. */
export async function simulateServer(args = [], store = new MemoryStore()) {
  const settings = readSettings(args, {});
  const listener = openListener(settings);
  const clock = new SimulatedClock();
  const errors = [];
  const runtime = await openLeaderRuntime({
    settings,
    store,
    clock,
    random: systemRandom,
    log: { ...silentLog, error: (message) => errors.push(message) },
    directory: temporaryDirectory(),
    serverRoutes: { routes: () => [] },
    requestStop() {},
    mayGrant: () => server.isLeading,
    onUncertain() {},
  });
  const httpFrom = (address, headers) =>
    httpClient(async (path, init) => {
      const peer = { address, keepOpen() {}, cutOff: () => server.cutOffs++ };
      return runtime.http.fetch(listener, new Request(`http://localhost${path}`, init), peer);
    }, headers);
  const server = {
    ...runtime.engine.context,
    ...runtime.engine,
    access: runtime.context.services.access,
    runtime,
    errors,
    isLeading: true,
    cutOffs: 0,
    http: httpFrom("192.0.2.1"),
    httpFrom,
    connect: () => new Caller(runtime.context, listener),
    async advance(ms) {
      await settle();
      clock.advance(ms);
      await settle();
    },
    /** Keeps commits waiting until the returned function is called, with an error to fail them. */
    holdCommits() {
      const { promise, resolve, reject } = Promise.withResolvers();
      store.commit = (changes) => promise.then(() => store.apply(changes));
      return async (error) => {
        await settle();
        store.commit = MemoryStore.prototype.commit;
        error ? reject(error) : resolve();
        await settle();
      };
    },
    [Symbol.asyncDispose]: () => runtime.close(),
  };
  return server;
}

export const leaseLine = /^ok [0-9a-f]{32} \d+$/;
