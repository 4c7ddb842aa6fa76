import { afterAll, beforeAll, describe, expect, setDefaultTimeout, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freshKey, issueAuthority, issueCertificate } from "../../src/access/tls/issuing.ts";
import { SetupError } from "../../src/lib/errors.ts";
import { silentLog } from "../../src/lib/log.ts";
import { PostgresConnection } from "../../src/store/postgres/connection.ts";
import { prepareDatabase } from "../../src/store/postgres/setup.ts";
import { connectionUrls, describeDatabase } from "../../src/store/postgres/url.ts";
import { env, leaderOf } from "../cluster/servers.ts";
import { startPostgres } from "../support/postgres.ts";
import { runLatchd, startLatchd, temporaryDirectory, until } from "../support/server.ts";

setDefaultTimeout(60_000);
let postgres = null;
let home = "";
const pathOf = (name) => join(home, name);

beforeAll(async () => {
  postgres = await startPostgres();
  home = temporaryDirectory();
  const key = freshKey();
  const certificate = await issueAuthority(key, Date.now());
  const bundle = await issueCertificate({ key, certificate }, ["localhost"], Date.now());
  for (const name of ["server.crt", "server.key"]) postgres.writeFile(name, bundle);
  writeFileSync(pathOf("ca.crt"), certificate);
  writeFileSync(pathOf("other.crt"), await issueAuthority(freshKey(), Date.now()));
  writeFileSync(pathOf("junk.crt"), "junk");
});
afterAll(() => postgres.stop());

async function configure(settings, connections = "host") {
  postgres.writeFile("postgresql.auto.conf", settings.join("\n"));
  postgres.writeFile("pg_hba.conf", `${connections} all all all scram-sha-256\n`);
  await postgres.restart();
}

async function firstValue(url, text) {
  const connection = new PostgresConnection(url);
  return (await connection.query(text).finally(() => connection.close()))[0][0];
}

/** "TLS" or "clear text", with any warnings, or else the refusal. */
async function outcome(options, host = "127.0.0.1") {
  const given = `${postgres.url.replace("127.0.0.1", host)}?${options.replace(/\w+\.crt/, pathOf)}`;
  const warnings = [];
  try {
    const url = await prepareDatabase(given, { ...silentLog, warn: (message) => warnings.push(message) });
    const isEncrypted = await firstValue(url, "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
    return [isEncrypted ? "TLS" : "clear text", ...warnings].join("; ");
  } catch (error) {
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).not.toContain(postgres.password);
    return error.message;
  }
}

describe("a database without TLS", () => {
  test.each([
    ["", /^clear text$/],
    ["sslmode=allow", /^clear text$/],
    ["sslmode=require", /TLS failed.*turn ssl on/],
    ["ssl=true&sslmode=prefer", /TLS failed.*turn ssl on/],
    ["sslrootcert=ca.crt", /TLS failed.*turn ssl on/],
  ])("?%s", async (options, expected) => expect(await outcome(options)).toMatch(expected));

  test("is served though PGSSLROOTCERT is set for other databases", async () => {
    const server = await startLatchd({
      args: ["--store", await postgres.createDatabase()],
      env: { ...env, PGSSLROOTCERT: pathOf("ca.crt") },
    });
    await leaderOf([server]);
    expect((await server.stop()).stderr).not.toContain("clear text");
  });
});

describe("a database with TLS", () => {
  beforeAll(() => configure(["ssl = on"]));

  test.each([
    ["", /^TLS$/],
    ["sslmode=disable", /^clear text$/],
    ["sslmode=require", /^TLS$/],
    ["sslmode=require&sslrootcert=ca.crt", /^TLS$/],
    ["sslmode=verify-ca&sslrootcert=ca.crt", /^TLS$/],
    ["sslmode=require&sslrootcert=other.crt", /TLS failed.*as sslrootcert/],
    ["sslrootcert=other.crt", /TLS failed.*as sslrootcert/],
    ["sslrootcert=system", /TLS failed.*as sslrootcert/],
    ["sslmode=verify-full&sslrootcert=ca.crt", /TLS failed.*use the host name/],
    ["sslrootcert=absent.crt", /cannot read the sslrootcert.*absent\.crt/],
    ["sslrootcert=junk.crt", /junk\.crt, holds no certificate/],
    ["sslmode=disable&sslrootcert=absent.crt", /^clear text$/],
  ])("?%s", async (options, expected) => expect(await outcome(options)).toMatch(expected));

  test("verify-full passes with the name in the certificate", async () => {
    expect(await outcome("sslmode=verify-full&sslrootcert=ca.crt", "localhost")).toBe("TLS");
  });

  test("every connection of a server is encrypted, those of search and of announcements too", async () => {
    const url = await postgres.createDatabase();
    const server = await startLatchd({ args: ["--store", url], env });
    await leaderOf([server]);
    await server.call("state_put", { key: "k", payload_text: '{"a":1}' });
    expect((await server.call("query", { query: "/a=1" })).keys).toEqual(["k"]);
    const sessions = await until(async () => {
      const rows = await postgres.query(
        `SELECT ssl, query FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
         WHERE datname = '${new URL(url).pathname.slice(1)}'`,
      );
      return rows.some(({ query }) => /^listen/i.test(query)) && rows;
    });
    expect(sessions.filter(({ ssl }) => !ssl)).toEqual([]);
    await server.stop();
  });

  test("PGSSLMODE and PGSSLROOTCERT reach a server, which names the failure", async () => {
    const { code, stderr } = await runLatchd(["serve", "--store", postgres.url, "--data-dir", temporaryDirectory()], {
      env: {
        ...env,
        LATCHD_PORT: "auto",
        LATCHD_HTTP_PORT: "auto",
        PGSSLMODE: "verify-full",
        PGSSLROOTCERT: pathOf("ca.crt"),
      },
    });
    expect(stderr).toMatch(/TLS failed.*use the host name/);
    expect(code).not.toBe(0);
  });

  test("pg_hba.conf may demand TLS or forbid it, and a wrong password is named either way", async () => {
    await configure(["ssl = on"], "hostssl");
    expect(await outcome("")).toBe("TLS");
    expect(await outcome("password=wrong")).toContain("check the user and the password");
    await configure(["ssl = on"], "hostnossl");
    expect(await outcome("")).toMatch(/^clear text; .*is in clear text.*pg_hba/);
    expect(await outcome("password=wrong")).toContain("check the user and the password");
    expect(await outcome("sslmode=require")).toContain("pg_hba.conf");
  });

  test("a failed handshake is named, and only prefer goes on without TLS", async () => {
    await configure(["ssl = on", "ssl_max_protocol_version = 'TLSv1.2'", "ssl_ciphers = 'ECDHE-ECDSA-AES128-CCM8'"]);
    expect(await outcome("")).toMatch(/^clear text; .*TLS failed/);
    expect(await outcome("sslmode=require")).toMatch(/^cannot use.*TLS failed.*TLS settings/);
  });
});

describe("the URL and the environment", () => {
  const optionsOf = (options, environment) =>
    Object.fromEntries(new URL(connectionUrls(`postgres://db/x?${options}`, environment).preferred).searchParams);

  test.each([
    ["", "require", "require"],
    ["", "disable", "disable"],
    ["sslmode=disable", "require", "disable"],
    ["sslmode=require", "verify-full", "require"],
    ["ssl=true", "verify-full", "verify-full"],
    ["SSL-Mode=VERIFY_CA", "", "verify-ca"],
  ])("?%s with PGSSLMODE=%s is %s", (options, PGSSLMODE, sslmode) => {
    expect(optionsOf(options, { PGSSLMODE })).toEqual({ sslmode });
  });

  test("a mistyped PGSSLMODE is named", () => {
    expect(() => optionsOf("", { PGSSLMODE: "requir" })).toThrow(/PGSSLMODE is not valid; use disable/);
  });

  test("the verifying modes find ~/.postgresql/root.crt, and other options stay", async () => {
    mkdirSync(pathOf(".postgresql"));
    const sslrootcert = pathOf(".postgresql/root.crt");
    writeFileSync(sslrootcert, await issueAuthority(freshKey(), Date.now()));
    expect(optionsOf("sslmode=verify-ca&options=-c%20search_path%3Da", { HOME: home })).toEqual({
      sslmode: "verify-ca",
      sslrootcert,
      options: "-c search_path=a",
    });
  });

  test.each([
    ["postgres://u:s3cret@a:5432,b:5432/x", {}],
    ["postgresql://u:s3cret@a,b/x?target_session_attrs=read-write", {}],
    ["postgres://[::1]:1,[::1]:2/x", {}],
    ["postgres:///x?host=a,b", {}],
    ["postgres:///x", { PGHOST: "a,b" }],
  ])("%s %j has several hosts", (url, environment) => {
    expect(() => describeDatabase(url, environment)).toThrow(/^(?!.*s3cret).*several hosts.*follows the primary/);
  });

  test("a comma in a password is no list of hosts", () => {
    expect(describeDatabase("postgres://u:a,b@db/x", { PGHOST: "a,b" })).toBe("PostgreSQL at db/x");
  });
});

describe("synchronous_commit", () => {
  beforeAll(() => configure([]));

  test.each([
    ["off", "on"],
    ["local", "on"],
    ["remote_write", "remote_write"],
    ["remote_apply", "remote_apply"],
  ])("%s is %s in our sessions, and stays for others", async (theirs, ours) => {
    const url = await postgres.createDatabase();
    await postgres.query(`ALTER DATABASE ${new URL(url).pathname.slice(1)} SET synchronous_commit = ${theirs}`);
    expect(await firstValue(url, "SHOW synchronous_commit")).toBe(ours);
    expect(await postgres.query("SHOW synchronous_commit", url)).toEqual([{ synchronous_commit: theirs }]);
  });

  test("a reload does not lower it in an open session, and fsync off draws a warning", async () => {
    const connection = new PostgresConnection(postgres.url);
    await connection.query("SELECT 1");
    postgres.writeFile("postgresql.auto.conf", "synchronous_commit = off\nfsync = off");
    await postgres.query("SELECT pg_reload_conf()");
    await until(async () => (await connection.query("SHOW fsync"))[0][0] === "off");
    expect(await connection.query("SHOW synchronous_commit")).toEqual([["on"]]);
    await connection.close();
    expect(await outcome("")).toMatch(/^clear text; PostgreSQL has fsync off[^;]*; turn it on$/);
  });
});
