import type { AnonymousRole } from "../access/principal.ts";

/** How one listener treats its callers, and where its routes are. */
export interface ListenerPolicy {
  /** `open` stands for both the plain TCP listener and the plain HTTP listener. */
  readonly kind: "open" | "secure" | "owner";
  /** The role of a caller who sends no credential. */
  readonly anonymous: AnonymousRole;
  /** The prefix of every route: the path of `--base-url` on the secure listener, else "". */
  readonly basePath: string;
  /** Below `basePath`, with no trailing slash; so the root is "". */
  readonly mcpPath: string;
  /** Where callers reach the secure listener, `basePath` included. Other listeners use each request's `Host`. */
  readonly baseUrl?: string | undefined;
  /** The OAuth protected resource metadata, to which a 401 points. */
  readonly discoveryUrl?: string | undefined;
  /** Replaces `--allowed-hosts` for requests that a standby forwards, since it has host names of its own. */
  readonly allowedHosts?: readonly string[] | undefined;
}
