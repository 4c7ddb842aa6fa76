// `latchd/server` under Node, which cannot run the server itself.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { bunCommand } from "./bun-command.mjs";

export async function startServer({ log, ...options } = {}) {
  const [bun, ...argv] = bunCommand("server-child.mjs");
  const child = spawn(bun, argv, { stdio: ["ignore", "ignore", "inherit", "ipc"], windowsHide: true });
  const exited = once(child, "exit");
  const tell = (message) => child.connected && child.send(message, () => {});
  const hangUp = () => child.connected && child.disconnect();

  const facts = await new Promise((resolve, reject) => {
    child.on("message", ({ line, ready, failure, isOver }) => {
      if (line) log?.(line);
      if (ready) resolve(ready);
      if (failure) reject(new Error(failure));
      if (isOver) hangUp();
    });
    exited.then(() => reject(new Error("the server ended before it was ready")), reject);
    tell(options);
  });

  const after = async (step) => {
    step();
    await exited;
  };
  return { ...facts, stop: () => after(() => tell("stop")), [Symbol.asyncDispose]: () => after(hangUp) };
}
