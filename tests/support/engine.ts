import { Access } from "../../src/access/access.ts";
import { openEngine } from "../../src/engine/engine.ts";
import { yieldToEventLoop } from "../../src/lib/clock.ts";
import { silentLog } from "../../src/lib/log.ts";
import { systemRandom } from "../../src/lib/random.ts";
import { Dispatcher } from "../../src/operations/dispatcher.ts";
import { servicesByGroup } from "../../src/operations/services.ts";
import { Transfers } from "../../src/operations/transfers/transfers.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { MemoryStore } from "./memory-store.ts";
import { temporaryDirectory } from "./server.ts";
import { SimulatedClock } from "./simulated-clock.ts";

/** The real engine and dispatcher, on a simulated clock and a store in memory. Pass the `store` of another to restart it. */
export async function openTestEngine({
  args = [],
  env = {},
  store = new MemoryStore(),
  clock = new SimulatedClock(),
  random = systemRandom,
} = {}) {
  const settings = readSettings(args, env);
  const uncertainties = [];
  const onUncertain = (error) => uncertainties.push(error);
  const engine = await openEngine({
    settings,
    store,
    clock,
    random,
    log: silentLog,
    mayGrant: () => true,
    onUncertain,
  });
  const { context, features, contents } = engine;
  const access = await Access.open({ context, features, directory: temporaryDirectory() });
  const transfers = new Transfers({ clock, random, contents });
  features.register(transfers);
  const services = servicesByGroup({ engine, access, transfers, requestStop() {} });
  const dispatcher = new Dispatcher({ services, access, log: silentLog });
  const call = (name, input, caller) =>
    dispatcher.run(name, input, {
      principal: access.anonymous("local"),
      transferBase: "http://test/transfer/",
      ...caller,
    });
  return {
    ...context,
    ...engine,
    access,
    transfers,
    dispatcher,
    uncertainties,
    call,
    /** The error of a call that must fail, as `{ code, message, ...members }`. */
    failure: (name, input, caller) =>
      call(name, input, caller).then(
        (result) => Promise.reject(new Error(`${name} succeeded with ${JSON.stringify(result)}`)),
        ({ code, message, members }) => ({ code, message, ...members }),
      ),
    /** Moves the clock on, and lets whatever that set off finish. */
    async advance(ms = 0) {
      await yieldToEventLoop();
      clock.advance(ms);
      await yieldToEventLoop();
    },
  };
}

// Loaded ahead, so that no call in a test waits for the file system.
await import("typebox/compile");
