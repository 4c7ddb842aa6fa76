import type { Settings } from "../config/settings.ts";
import type { Log } from "../lib/log.ts";
import type { ServerFile } from "../protocol/server-file.ts";
import type { Peer } from "../transports/http/route.ts";
import type { ListenerPolicy } from "../transports/listener.ts";
import type { StreamHandler, StreamWriter } from "../transports/tcp/stream.ts";
import type { FileWatch } from "./file-watch.ts";

export interface BackendOptions {
  settings: Settings;
  log: Log;
  directory: string;
  files: FileWatch;
  /** Asks the server to stop. With a `failure`, it stops because it cannot go on, and reports that error. */
  requestStop(failure?: Error): void;
}

/** Serves the listeners' connections and requests: a single server on SQLite, or a member of a cluster. */
export interface Backend {
  /** Called once the listeners are bound, and awaited before the server is announced. */
  start?(addresses: ServerFile): Promise<void>;
  /** Accepts a TCP connection of the line protocol. */
  accept(listener: ListenerPolicy, writer: StreamWriter): StreamHandler;
  fetch(listener: ListenerPolicy, request: Request, peer: Peer): Response | Promise<Response>;
  /** What a drain must wait for while the listeners are still open, if anything. */
  beforeDrain?(): Promise<void> | undefined;
  drain(): void;
  close(): Promise<void>;
}
