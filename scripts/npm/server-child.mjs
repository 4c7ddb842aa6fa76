// Runs under Bun, and serves for start-server.mjs.
import { startServer } from "../../src/server/start-server.ts";

// The parent handles Ctrl-C. The server stops when the parent exits, for whatever reason.
process.on("SIGINT", () => {});
const tell = (message) => process.connected && process.send(message);
const abandoned = new Promise((resolve) => process.once("disconnect", resolve));
const options = await Promise.race([new Promise((resolve) => process.once("message", resolve)), abandoned]);
if (!options) process.exit();

try {
  await using server = await startServer({ ...options, log: (line) => tell({ line }) });
  const { stop, ...ready } = server;
  tell({ ready });
  await Promise.race([new Promise((resolve) => process.once("message", resolve)).then(stop), abandoned]);
} catch ({ message }) {
  tell({ failure: message });
}
// The parent disconnects once it has read this message, and so every earlier one.
tell({ isOver: true });
await abandoned;
process.exit();
