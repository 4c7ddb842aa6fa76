// Only types: programs that use the package read this file as its declarations.
import type { Settings } from "../config/settings.ts";

/**
 * The server's settings. Unlike `latchd serve`, it takes free ports, uses a temporary directory unless given a
 * `dataDir`, and reads no `LATCHD_*` variable. Options outrank `latchd.toml`.
 */
export interface ServerOptions
  extends Partial<Omit<Settings, "detach" | "logFormat" | "fileSettings" | "declarations">> {
  /** Receives each line of the log, as JSON. By default there is no log. */
  log?(line: string): void;
}

export interface Server extends AsyncDisposable {
  /** The URL of REST and the dashboard; MCP is at `/mcp` below it. Blank with `httpPort: "off"`. */
  readonly http: string;
  /** `host:port` of the line protocol. */
  readonly tcp: string;
  /** The URL of the secure listener, if that is on. */
  readonly mcp: string | undefined;
  readonly dataDir: string;
  readonly ownerToken: string;
  /** Drains, then stops. Disposing of the server waits for no client. */
  stop(): Promise<void>;
}
