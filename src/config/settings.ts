export type DeclaredKind = "pools" | "queues" | "schedules";

/** A table of `latchd.toml` such as `[queues.mail]`. */
export interface Declaration {
  readonly kind: DeclaredKind;
  readonly name: string;
  readonly members: Readonly<Record<string, unknown>>;
  /** The file and line of the table, or of a key in it. */
  placeOf(...path: string[]): string;
}

/** How a server is set up. `config/flags.ts` gives each setting its flag, its variables, its default and its meaning. */
export interface Settings {
  host: string;
  /** 0 picks a free port. */
  port: number;
  httpHost: string;
  /** 0 picks a free port; "off" serves no HTTP. */
  httpPort: number | "off";
  dataDir: string;
  /** The absolute path that `--config` named. */
  config: string;
  /** The settings that `latchd.toml` holds, by flag name, and whether a flag or a variable outranked each. */
  fileSettings: Readonly<Record<string, "in effect" | "outranked">>;
  declarations: readonly Declaration[];
  ephemeral: boolean;
  detach: boolean;
  logFormat: "text" | "json";
  debug: boolean;

  defaultLeaseTtlSeconds: number;
  leaseSweepIntervalSeconds: number;
  gcIntervalSeconds: number;
  gcMaxIdleSeconds: number;
  maxLocks: number;
  maxWaiters: number;
  waiterGraceSeconds: number;
  durableLocks: boolean;
  autoReleaseOnDisconnect: boolean;
  fenceStateFile: string;

  maxConnections: number;
  maxConnectionsPerIp: number;
  maxSubscriptions: number;
  readTimeoutSeconds: number;
  writeTimeoutSeconds: number;
  shutdownTimeoutSeconds: number;

  httpSessionIdleSeconds: number;
  httpMaxSessions: number;
  httpMaxSessionsPerIp: number;
  httpMaxConnectionsPerIp: number;
  httpRateLimitPerIp: number;
  httpRateLimitBurst: number;
  httpSsePingSeconds: number;
  httpCorsAllowedOrigins: readonly string[];

  defaultNamespace: string;
  agentBusQueue: string;
  inlineMaxBytes: number;
  maxDeliveries: number;
  mcpTools: "core" | "all" | "lockd";

  eventRetentionSeconds: number;
  eventMaxBytes: number;
  auditRetentionSeconds: number;
  auditMaxBytes: number;

  /** Text settings are "" when they are not set. */
  authToken: string;
  authTokenFile: string;
  ownerToken: string;
  secretKey: string;
  requireAuth: boolean;
  allowAnonymous: boolean;
  allowedHosts: readonly string[];
  tlsCert: string;
  tlsKey: string;
  ownerListen: string;

  mcpListen: string;
  mcpPath: string;
  baseUrl: string;
  allowHttp: boolean;
  disableTls: boolean;
  bundle: string;
  clientCa: string;
  issuer: string;
  oauthResourceUrl: string;
  signInProvider: string;
  signInClientId: string;
  signInClientSecret: string;
  signInAllow: readonly string[];

  store: string;
  advertise: string;
}
