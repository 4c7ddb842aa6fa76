import type { AnonymousRole } from "../access/principal.ts";

/** The terms on which one address serves its callers. */
export interface ListenerPolicy {
  /** `open` is the TCP and the HTTP listener. */
  readonly kind: "open" | "secure" | "owner";
  readonly anonymous: AnonymousRole;
  /** What stands before every route: the path of `--base-url` on the secure listener, else "". */
  readonly basePath: string;
  /** Below `basePath`, with no trailing slash; so the root is "". */
  readonly mcpPath: string;
  /** Where callers reach the secure listener, `basePath` included. Elsewhere each request's `Host` tells. */
  readonly baseUrl?: string | undefined;
  /** The OAuth protected resource metadata, to which a 401 points. */
  readonly discoveryUrl?: string | undefined;
  /** In place of `--allowed-hosts`, on the listener of a standby, which goes by names of its own. */
  readonly allowedHosts?: readonly string[] | undefined;
}
