import type { Settings } from "./settings.ts";

/** How a flag's text is read. `port` is a number or `auto`; `listen` may stand without a value. */
export type FlagKind = "text" | "list" | "boolean" | "count" | "positive" | "seconds" | "period" | "port" | "listen";

export interface Flag {
  readonly name: string;
  readonly kind: FlagKind;
  /** As it would be written on the command line. */
  readonly fallback: string;
  readonly help: string;
  /** The variables of dflockd or lockd that set it too. Any after the first are deprecated. */
  readonly inherited?: readonly string[];
  readonly aliases?: readonly string[];
  readonly choices?: readonly string[];
}

function flag(name: string, kind: FlagKind, fallback: string | number, help: string, more?: Partial<Flag>): Flag {
  return { name, kind, fallback: String(fallback), help, ...more };
}

const dflockd = (...names: string[]): Partial<Flag> => ({ inherited: names.map((name) => `DFLOCKD_${name}`) });
const lockd = (name: string, ...aliases: string[]): Partial<Flag> => ({ inherited: [`LOCKD_MCP_${name}`], aliases });

/** Settings that only the environment gives, so that they never show in a process list. */
export type SecretSetting = "ownerToken" | "secretKey";

// biome-ignore format: one flag a line reads as a table
export const flagGroups = {
  Server: {
    host: flag("host", "text", "127.0.0.1", "Address to bind", dflockd("HOST")),
    port: flag("port", "port", 6388, "TCP port; auto or 0 picks a free one", dflockd("PORT")),
    httpHost: flag("http-host", "text", "", "Address to bind for HTTP; by default --host", dflockd("HTTP_HOST")),
    httpPort: flag("http-port", "port", 6389, "Port for REST, MCP and the dashboard; auto picks a free one, 0 turns it off", dflockd("HTTP_PORT")),
    dataDir: flag("data-dir", "text", "~/.latchd", "Where the database, blobs, tokens and certificates are kept"),
    config: flag("config", "text", "", "A TOML file of these settings; by default latchd.toml in the data directory, if it is there"),
    ephemeral: flag("ephemeral", "boolean", "false", "Use a temporary data directory, removed at exit"),
    detach: flag("detach", "boolean", "false", "Run in the background; return once ready and print the variables to export"),
    shutdownTimeoutSeconds: flag("shutdown-timeout", "seconds", 30, "How long a drain waits for clients; 0 is no limit", dflockd("SHUTDOWN_TIMEOUT_S")),
    logFormat: flag("log-format", "text", "text", "How log lines are written", { choices: ["text", "json"] }),
    debug: flag("debug", "boolean", "false", "Log more", dflockd("DEBUG")),
  },
  Locks: {
    defaultLeaseTtlSeconds: flag("default-lease-ttl", "period", 33, "TTL of a connection's lease that names none", dflockd("DEFAULT_LEASE_TTL_S")),
    durableLocks: flag("durable-locks", "boolean", "false", "Store connections' leases too, so that they outlast a restart"),
    autoReleaseOnDisconnect: flag("auto-release-on-disconnect", "boolean", "true", "Release a connection's leases when it ends", dflockd("AUTO_RELEASE_ON_DISCONNECT")),
    maxLocks: flag("max-locks", "positive", 1_000_000, "Most locks and semaphores; idle ones give way first", dflockd("MAX_LOCKS")),
    maxWaiters: flag("max-waiters", "count", 0, "Most waiters for one key; 0 is no limit", dflockd("MAX_WAITERS")),
    waiterGraceSeconds: flag("waiter-grace", "seconds", 5, "How long waiters keep their places after a restart or a failover"),
    gcIntervalSeconds: flag("gc-interval", "period", 5, "How often idle keys are forgotten", dflockd("GC_INTERVAL_S", "GC_LOOP_SLEEP")),
    gcMaxIdleSeconds: flag("gc-max-idle", "seconds", 60, "How long an idle key is remembered", dflockd("GC_MAX_IDLE_S", "GC_MAX_UNUSED_TIME")),
    leaseSweepIntervalSeconds: flag("lease-sweep-interval", "period", 1, "No effect: each lease expires on time", dflockd("LEASE_SWEEP_INTERVAL_S")),
    fenceStateFile: flag("fence-state-file", "text", "", "No effect: fences are always durable", dflockd("FENCE_STATE_FILE")),
  },
  Connections: {
    maxConnections: flag("max-connections", "count", 0, "Most TCP connections; 0 is no limit", dflockd("MAX_CONNECTIONS")),
    maxConnectionsPerIp: flag("max-connections-per-ip", "count", 0, "Most TCP connections from one address; 0 is no limit", dflockd("MAX_CONNECTIONS_PER_IP")),
    maxSubscriptions: flag("max-subscriptions", "count", 0, "Most signal subscriptions of one connection; 0 is no limit", dflockd("MAX_SUBSCRIPTIONS")),
    readTimeoutSeconds: flag("read-timeout", "period", 23, "Silence that closes a connection holding no lease; also the time for a request body", dflockd("READ_TIMEOUT_S")),
    writeTimeoutSeconds: flag("write-timeout", "seconds", 5, "How long a reply may wait for a slow reader; 0 is no limit", dflockd("WRITE_TIMEOUT_S")),
    httpSessionIdleSeconds: flag("http-session-idle-timeout", "seconds", 20, "An HTTP session ends after twice this without a request", dflockd("HTTP_SESSION_IDLE_S")),
    httpMaxSessions: flag("http-max-sessions", "count", 0, "Most HTTP sessions and signal streams; 0 is no limit", dflockd("HTTP_MAX_SESSIONS")),
    httpMaxSessionsPerIp: flag("http-max-sessions-per-ip", "count", 0, "Most of them from one address; 0 is no limit", dflockd("HTTP_MAX_SESSIONS_PER_IP")),
    httpMaxConnectionsPerIp: flag("http-max-connections-per-ip", "count", 0, "Most HTTP requests under way from one address; 0 is no limit", dflockd("HTTP_MAX_CONNECTIONS_PER_IP")),
    httpRateLimitPerIp: flag("http-rate-limit-per-ip", "count", 0, "HTTP requests a second from one address; 0 is no limit", dflockd("HTTP_RATE_LIMIT_PER_IP")),
    httpRateLimitBurst: flag("http-rate-limit-burst", "count", 0, "Requests allowed in a burst; 0 is the rate", dflockd("HTTP_RATE_LIMIT_BURST")),
    httpSsePingSeconds: flag("http-sse-ping-interval", "seconds", 15, "How often a quiet signal stream is pinged", dflockd("HTTP_SSE_PING_S")),
  },
  "State, queues and MCP": {
    defaultNamespace: flag("default-namespace", "text", "mcp", "Namespace of a caller that names none", lockd("DEFAULT_NAMESPACE")),
    agentBusQueue: flag("agent-bus-queue", "text", "lockd.agent.bus", "Queue of a caller that names none", lockd("AGENT_BUS_QUEUE")),
    inlineMaxBytes: flag("inline-max-bytes", "positive", 2_097_152, "Largest payload inside a call; larger ones are streamed", lockd("INLINE_MAX_BYTES")),
    maxDeliveries: flag("max-deliveries", "positive", 100, "Deliveries after which a message becomes a dead letter"),
    mcpTools: flag("mcp-tools", "text", "core", "Tools listed when the MCP URL has no ?tools=", { choices: ["core", "all", "lockd"] }),
  },
  "Event log": {
    eventRetentionSeconds: flag("event-retention", "period", 604_800, "How long events are kept"),
    eventMaxBytes: flag("event-max-bytes", "positive", 268_435_456, "Most space that they take, compressed; the oldest go first"),
    auditRetentionSeconds: flag("audit-retention", "period", 7_776_000, "How long audit events are kept, when the others have gone"),
    auditMaxBytes: flag("audit-max-bytes", "positive", 16_777_216, "Most of those for each principal, as JSON; its oldest go first"),
  },
  Access: {
    requireAuth: flag("require-auth", "boolean", "false", "Require a credential over TCP and HTTP"),
    allowAnonymous: flag("allow-anonymous", "boolean", "false", "Require none, even beyond loopback"),
    authToken: flag("auth-token", "text", "", "A shared secret that TCP and HTTP accept; implies --require-auth", dflockd("AUTH_TOKEN")),
    authTokenFile: flag("auth-token-file", "text", "", "A file that holds the shared secret", dflockd("AUTH_TOKEN_FILE")),
    allowedHosts: flag("allowed-hosts", "list", "", "Dotted host names by which a listener without credentials may be reached"),
    httpCorsAllowedOrigins: flag("http-cors-allowed-origins", "list", "", "Origins of web pages that may call, or *", dflockd("HTTP_CORS_ALLOWED_ORIGINS")),
    tlsCert: flag("tls-cert", "text", "", "PEM certificate for TCP and HTTP", dflockd("TLS_CERT")),
    tlsKey: flag("tls-key", "text", "", "Its PEM key", dflockd("TLS_KEY")),
    ownerListen: flag("owner-listen", "text", "", "A Unix socket path or host:port where every caller is the owner"),
  },
  "Secure listener": {
    mcpListen: flag("mcp-listen", "listen", "", "Serve MCP, OAuth and REST over TLS at host:port; bare, 127.0.0.1:19341", lockd("LISTEN", "listen", "l")),
    mcpPath: flag("mcp-path", "text", "/", "Path of MCP there", lockd("PATH")),
    baseUrl: flag("base-url", "text", "", "Where clients reach it; by default its own address", lockd("BASE_URL")),
    allowHttp: flag("allow-http", "boolean", "false", "Permit an http:// base URL", lockd("ALLOW_HTTP")),
    disableTls: flag("disable-tls", "boolean", "false", "Serve plain HTTP, as behind a proxy; credentials are still required", lockd("DISABLE_TLS")),
    bundle: flag("bundle", "text", "", "PEM file with its certificate and key; by default latchd's own CA issues them", lockd("BUNDLE", "b")),
    clientCa: flag("client-ca", "text", "", "Require client certificates signed by the CA in this PEM file"),
    issuer: flag("issuer", "text", "", "OAuth issuer; by default the base URL", lockd("ISSUER")),
    oauthResourceUrl: flag("oauth-resource-url", "text", "", "OAuth resource; by default the issuer and the MCP path", lockd("OAUTH_RESOURCE_URL")),
    signInProvider: flag("sign-in-provider", "text", "", "Let the owner sign in with github, or with the OpenID Connect issuer at this URL"),
    signInClientId: flag("sign-in-client-id", "text", "", "latchd's client id at that provider"),
    signInClientSecret: flag("sign-in-client-secret", "text", "", "Its secret; prefer the variable"),
    signInAllow: flag("sign-in-allow", "list", "", "The accounts there that are the owner"),
  },
  "Several machines": {
    store: flag("store", "text", "", "A postgres:// URL to share with other servers; by default SQLite in the data directory"),
    advertise: flag("advertise", "text", "", "The address at which the other servers reach this one"),
  },
} satisfies Record<string, Partial<Record<keyof Settings, Flag>>>;

export const flags: Record<Exclude<keyof Settings, SecretSetting | "fileSettings" | "declarations">, Flag> = {
  ...flagGroups.Server,
  ...flagGroups.Locks,
  ...flagGroups.Connections,
  ...flagGroups["State, queues and MCP"],
  ...flagGroups["Event log"],
  ...flagGroups.Access,
  ...flagGroups["Secure listener"],
  ...flagGroups["Several machines"],
};

export function variableOf({ name }: Flag): string {
  return `LATCHD_${name.toUpperCase().replaceAll("-", "_")}`;
}
