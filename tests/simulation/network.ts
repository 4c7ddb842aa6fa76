const lost = { error: "lost" };

async function untilServing(world) {
  while (!world.server.isServing) await world.sleep(50);
  return world.server;
}

/**
 * Calls an operation. Gives its result or `{ error, ...members }`, where the error `lost` means that no reply came.
 * `onSent` is called at the moment the server gets it, and `onHangUp` when it sees the connection cut.
 */
export async function call(world, name, input, { token, onSent, onHangUp } = {}) {
  const server = await untilServing(world);
  const { promise, resolve } = Promise.withResolvers();
  const hangUp = new AbortController();
  const lose = () => world.later(() => resolve(lost));
  const arrive = () => {
    if (server.hasCrashed) return;
    onSent?.();
    if (world.injects("disconnect", 0.5))
      world.sleep(world.random.pick([0, 20, 1000])).then(() => {
        onHangUp?.();
        hangUp.abort();
        lose();
      });
    server
      .run(name, input, token, hangUp.signal)
      .catch(({ code, members }) => ({ error: code, ...members }))
      .then((reply) =>
        server.hasCrashed || world.injects("lost reply", 0.5) ? lose() : world.later(() => resolve(reply)),
      );
  };
  server.crashListeners.add(lose);
  if (server.hasCrashed) lose();
  world.later(arrive);
  return promise.finally(() => server.crashListeners.delete(lose));
}

const transientErrors = ["lost", "outcome_unknown", "unavailable", "storage_full", "shutdown_draining"];

/** Repeats a call that is safe to repeat, until it has a definite answer. */
export async function callWithRetries(world, name, input, options) {
  for (;;) {
    const reply = await call(world, name, input, options);
    if (!transientErrors.includes(reply.error)) return reply;
    await world.sleep(100);
  }
}

/** A connection of the line protocol. `ask` gives a reply's fields, or none once the connection is gone. */
export async function connect(world, onGone) {
  let server = await untilServing(world);
  while (!server.isServing) server = await untilServing(world);
  let answer = () => {};
  let isOpen = true;
  const gone = (cause) => {
    if (!isOpen) return;
    isOpen = false;
    server.crashListeners.delete(onCrash);
    onGone(cause);
    answer([]);
  };
  const onCrash = () => gone("severed");
  server.crashListeners.add(onCrash);
  const handler = server.accept({
    address: "127.0.0.1",
    write(bytes) {
      const fields = Buffer.from(bytes).toString().trim().split(/\s/);
      if (!server.hasCrashed) world.later(() => isOpen && answer(fields));
      return bytes.length;
    },
    end: () => gone("left"),
    terminate: () => gone("left"),
  });
  const close = (cause = "left") => {
    if (!isOpen) return;
    gone(cause);
    server.later(() => (cause === "severed" ? handler.sever() : handler.close()));
  };
  return {
    close,
    get isOpen() {
      return isOpen;
    },
    ask(request, onSent) {
      if (!isOpen) return [];
      server.later(() => {
        if (!isOpen) return;
        onSent?.();
        handler.data(Buffer.from(`${request.join("\n")}\n`));
      });
      if (world.injects("disconnect", 0.5)) world.sleep(200).then(() => close("left"));
      else if (world.injects("broken link", 0.3)) world.sleep(200).then(() => close("severed"));
      return new Promise((resolve) => {
        answer = resolve;
      });
    },
  };
}
