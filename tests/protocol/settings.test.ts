import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { SetupError } from "../../src/lib/errors.ts";
import { readSettings } from "../../src/server/read-settings.ts";
import { runLatchd, temporaryDirectory } from "../support/server.ts";

const directory = temporaryDirectory();

function file(name, content) {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

function refusalOf(argv, environment = {}) {
  try {
    readSettings(argv, environment);
  } catch (error) {
    expect(error).toBeInstanceOf(SetupError);
    return error.message;
  }
  throw new Error(`${argv.join(" ")} was accepted`);
}

describe.each([
  ["port", "PORT", "port", 6388, 0],
  ["default-lease-ttl", "DEFAULT_LEASE_TTL_S", "defaultLeaseTtlSeconds", 33, 1],
  ["lease-sweep-interval", "LEASE_SWEEP_INTERVAL_S", "leaseSweepIntervalSeconds", 1, 1],
  ["gc-interval", "GC_INTERVAL_S", "gcIntervalSeconds", 5, 1],
  ["gc-max-idle", "GC_MAX_IDLE_S", "gcMaxIdleSeconds", 60, 0],
  ["max-locks", "MAX_LOCKS", "maxLocks", 1_000_000, 1],
  ["max-connections", "MAX_CONNECTIONS", "maxConnections", 0, 0],
  ["max-connections-per-ip", "MAX_CONNECTIONS_PER_IP", "maxConnectionsPerIp", 0, 0],
  ["max-waiters", "MAX_WAITERS", "maxWaiters", 0, 0],
  ["max-subscriptions", "MAX_SUBSCRIPTIONS", "maxSubscriptions", 0, 0],
  ["read-timeout", "READ_TIMEOUT_S", "readTimeoutSeconds", 23, 1],
  ["write-timeout", "WRITE_TIMEOUT_S", "writeTimeoutSeconds", 5, 0],
  ["shutdown-timeout", "SHUTDOWN_TIMEOUT_S", "shutdownTimeoutSeconds", 30, 0],
  ["http-port", "HTTP_PORT", "httpPort", 6389, 0],
  ["http-session-idle-timeout", "HTTP_SESSION_IDLE_S", "httpSessionIdleSeconds", 20, 0],
  ["http-max-sessions", "HTTP_MAX_SESSIONS", "httpMaxSessions", 0, 0],
  ["http-max-sessions-per-ip", "HTTP_MAX_SESSIONS_PER_IP", "httpMaxSessionsPerIp", 0, 0],
  ["http-max-connections-per-ip", "HTTP_MAX_CONNECTIONS_PER_IP", "httpMaxConnectionsPerIp", 0, 0],
  ["http-rate-limit-per-ip", "HTTP_RATE_LIMIT_PER_IP", "httpRateLimitPerIp", 0, 0],
  ["http-rate-limit-burst", "HTTP_RATE_LIMIT_BURST", "httpRateLimitBurst", 0, 0],
  ["http-sse-ping-interval", "HTTP_SSE_PING_S", "httpSsePingSeconds", 15, 0],
])("--%s", (flag, suffix, setting, fallback, least) => {
  const [own, inherited] = [`LATCHD_${flag.toUpperCase().replaceAll("-", "_")}`, `DFLOCKD_${suffix}`];
  const read = (argv, environment) => readSettings(argv, environment)[setting];

  test("beats latchd's variable, which beats dflockd's, which beats the default", () => {
    const both = { [own]: "102", [inherited]: "103" };
    const values = [read([`--${flag}`, "101"], both), read([], both), read([], { [inherited]: "103" }), read([], {})];
    expect(values).toEqual([101, 102, 103, fallback]);
  });

  test("has a range, and only dflockd's variable may be nonsense", () => {
    expect(() => read([`--${flag}=${least}`], {})).not.toThrow();
    expect(refusalOf([`--${flag}=${least - 1}`])).toContain(`--${flag}`);
    expect(refusalOf([], { [inherited]: `${least - 1}` })).toContain(inherited);
    expect(refusalOf([], { [own]: "soon" })).toContain(own);
    expect([read([], { [inherited]: "soon" }), read([], { [inherited]: "" })]).toEqual([fallback, fallback]);
  });
});

test("flags take one dash or two, with = or a space, and the last one wins", () => {
  expect(readSettings(["-port", "1", "--port=2", "-port=3"], {}).port).toBe(3);
});

test("a boolean never takes the next word, and has no --no- form", () => {
  const read = (argv, environment = {}) => readSettings(argv, environment).autoReleaseOnDisconnect;
  const flag = "--auto-release-on-disconnect";
  expect(["0", "f", "FALSE", "1", "T", "true"].map((text) => read([`${flag}=${text}`]))).toEqual([
    false,
    false,
    false,
    true,
    true,
    true,
  ]);
  expect(["No", "0", "maybe"].map((text) => read([], { DFLOCKD_AUTO_RELEASE_ON_DISCONNECT: text }))).toEqual([
    false,
    false,
    true,
  ]);
  expect(refusalOf([flag, "false"])).toContain("only flags");
  expect(refusalOf(["--no-debug"])).toContain("unknown flag");
});

test("0 has its own meaning for the HTTP port and the stream ping", () => {
  const settings = readSettings(["--http-port", "0", "--http-sse-ping-interval", "0"], {});
  expect(settings).toMatchObject({ httpPort: "off", httpSsePingSeconds: 15 });
});

test("the other variables of dflockd work", () => {
  const environment = {
    DFLOCKD_HOST: "::1",
    DFLOCKD_DEBUG: "YES",
    DFLOCKD_TLS_CERT: "c",
    DFLOCKD_TLS_KEY: "k",
    DFLOCKD_FENCE_STATE_FILE: "f",
    DFLOCKD_HTTP_CORS_ALLOWED_ORIGINS: " a, ,b ",
  };
  const expected = {
    host: "::1",
    httpHost: "::1",
    debug: true,
    tlsCert: "c",
    tlsKey: "k",
    httpCorsAllowedOrigins: ["a", "b"],
  };
  expect(readSettings([], environment)).toMatchObject(expected);
  expect(readSettings([], { DFLOCKD_HTTP_HOST: "127.0.0.2" })).toMatchObject({
    host: "127.0.0.1",
    httpHost: "127.0.0.2",
  });
});

test("the older names of the collection variables work, with a warning, and give way to the newer", () => {
  const warnings = [];
  const environment = { DFLOCKD_GC_LOOP_SLEEP: "7", DFLOCKD_GC_MAX_UNUSED_TIME: "8", DFLOCKD_GC_MAX_IDLE_S: "9" };
  const settings = readSettings([], environment, (warning) => warnings.push(warning));
  expect([settings.gcIntervalSeconds, settings.gcMaxIdleSeconds]).toEqual([7, 9]);
  expect(warnings).toEqual([expect.stringContaining("DFLOCKD_GC_LOOP_SLEEP is deprecated")]);
});

test("the secret comes from the flag, its file, the variable, then the variable's file", () => {
  const [flagFile, variableFile] = [file("flag", "from flag file\n"), file("variable", "from variable file\r\n")];
  const environment = { DFLOCKD_AUTH_TOKEN: "from variable", DFLOCKD_AUTH_TOKEN_FILE: variableFile };
  const read = (argv, variables = environment) => readSettings(argv, variables).authToken;
  expect(read(["--auth-token-file", flagFile, "--auth-token", " from flag "])).toBe("from flag");
  expect(read(["--auth-token-file", flagFile])).toBe("from flag file");
  expect(read([])).toBe("from variable");
  expect(read([], { DFLOCKD_AUTH_TOKEN_FILE: variableFile })).toBe("from variable file");
  expect(read(["--auth-token", "", "--auth-token-file", ""])).toBe("from variable");
  expect(read(["--auth-token", ""], { DFLOCKD_AUTH_TOKEN_FILE: variableFile })).toBe("from variable file");
  expect(read(["--auth-token-file", ""], { DFLOCKD_AUTH_TOKEN_FILE: variableFile })).toBe("from variable file");
});

test("a secret file may be saved with a byte-order mark or as UTF-16", () => {
  for (const encoding of ["utf8", "utf16le"]) {
    const path = file(encoding, Buffer.from("\ufeffsésame\r\n", encoding));
    expect(readSettings(["--auth-token-file", path], {}).authToken).toBe("sésame");
  }
});

test.each([
  [["--auth-token-file", file("empty", "")], "blank"],
  [["--auth-token", " "], "blank"],
  [["--auth-token", "two\nlines"], "more than one line"],
  [["--auth-token-file", join(directory, "missing")], "no file"],
  [["--tls-cert", "c"], "go together"],
  [["--tls-key", "k"], "go together"],
  [["--port", "7000", "--http-port", "7000"], "both 7000"],
  [["--port", "65536"], "65535"],
  [["--read-timeout", "9223372037"], "9223372036"],
  [["--port"], "needs a value"],
  [["--raft-addr", "x"], "unknown flag"],
  [["--max-lock", "5"], "did you mean --max-locks"],
  [["--host", "0.0.0.0"], "--require-auth, --auth-token or --allow-anonymous"],
])("refusal %#: %j", (argv, message) => {
  expect(refusalOf(argv)).toContain(message);
});

test("a blank secret in a variable is refused, not taken for none", () => {
  for (const name of ["LATCHD_AUTH_TOKEN", "DFLOCKD_AUTH_TOKEN"])
    expect(refusalOf([], { [name]: " " })).toContain("blank");
});

test.concurrent.each([
  [["-nonsense"], "unknown flag"],
  [["--tls-cert", file("cert", "junk"), "--tls-key", file("key", "junk")], "cannot use the certificate"],
])("a bad start %# prints one line and exits 1", async (argv, message) => {
  const { code, stderr } = await runLatchd(["--ephemeral", "--port=auto", "--http-port=auto", ...argv]);
  expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringContaining(message)]]);
});

test.concurrent("-version prints the version", async () => {
  expect(await runLatchd(["-version"])).toMatchObject({ code: 0, stdout: expect.stringMatching(/\d+\.\d+\.\d+/) });
});
