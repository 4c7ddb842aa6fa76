import type { Log } from "../base/log.ts";
import type { ServerFile } from "../base/server-file.ts";
import type { Settings } from "../base/settings.ts";
import type { Peer } from "../transports/http/route.ts";
import type { Listener } from "../transports/listener.ts";
import type { Inlet, Outlet } from "../transports/tcp/stream.ts";
import type { FileWatch } from "./file-watch.ts";

export interface BackendOptions {
  settings: Settings;
  log: Log;
  directory: string;
  files: FileWatch;
  /** Asks the server to stop; with a failure, because it cannot go on. */
  requestStop(failure?: Error): void;
}

/** What the listeners hand their callers to. */
export interface Backend {
  /** Called once the listeners are bound, and awaited before the server is announced. */
  start?(addresses: ServerFile): Promise<void>;
  /** Takes on a caller of the line protocol. */
  accept(listener: Listener, outlet: Outlet): Inlet;
  fetch(listener: Listener, request: Request, peer: Peer): Response | Promise<Response>;
  /** What a drain must wait for while the listeners are still open, if anything. */
  beforeDrain?(): Promise<void> | undefined;
  drain(): void;
  close(): Promise<void>;
}
