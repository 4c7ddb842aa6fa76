import { limits } from "../../config/limits.ts";
import { SetupError } from "../../lib/errors.ts";
import type { Log } from "../../lib/log.ts";
import { PostgresConnection, readOnlyState, StatementError } from "./connection.ts";
import { migrate } from "./schema.ts";
import { type ConnectionUrls, connectionUrls, describeDatabase } from "./url.ts";

/** What to tell the user, by SQLSTATE. */
const remedies: Readonly<Record<string, string>> = {
  [readOnlyState]: "give the primary's address",
  "28P01": "check the user and the password in the URL",
  "28000": "check the user in the URL, and pg_hba.conf",
  "3D000": "create the database first",
  "42501": "let the user create and use tables in the database's schema",
  "53300": "raise max_connections",
};

const noTlsCode = "ERR_POSTGRES_TLS_NOT_AVAILABLE";
/** The check for a pooler is repeated, since a busy one can pass a single round by chance. */
const pidRounds = 5;

function remedyFor({ state = "", tlsCode }: StatementError): string {
  if (!tlsCode) return remedies[state] ?? "check the URL, and that the database is running";
  if (tlsCode === noTlsCode) return "turn ssl on in the database, or allow clear text with sslmode=prefer";
  if (/ALTNAME|HOSTNAME/.test(tlsCode)) return "use the host name that its certificate has, or sslmode=verify-ca";
  if (/EXPIRED|NOT_YET/.test(tlsCode)) return "renew its certificate, or correct this machine's clock";
  if (/CERT|^UNABLE_TO_/.test(tlsCode)) return "give the certificate of its authority as sslrootcert";
  return "check the database's TLS settings, and any sslcert and sslkey";
}

/** A statement without values is not prepared, so this leaves nothing in the session. */
async function backendPid(probe: PostgresConnection): Promise<number | undefined> {
  return (await probe.query<[number]>("SELECT pg_backend_pid()", [], limits.postgresConnectMs))[0]?.[0];
}

async function tryConnecting(url: string): Promise<StatementError | undefined> {
  const probe = new PostgresConnection(url, true);
  try {
    await backendPid(probe);
    return undefined;
  } catch (error) {
    return error as StatementError;
  } finally {
    await probe.close();
  }
}

/** As libpq does under `prefer`, tries clear text after a failed handshake, or after pg_hba.conf has refused TLS. */
async function chooseUrl({ preferred, clearText }: ConnectionUrls, place: string, log: Log): Promise<string> {
  const failure = await tryConnecting(preferred);
  if (!failure) return preferred;
  if (!clearText || !(failure.tlsCode || failure.state === "28000")) throw failure;
  const second = await tryConnecting(clearText);
  // Report the clear-text failure, unless it only says that the server requires TLS.
  if (second) throw second.state === "28000" && failure.tlsCode !== noTlsCode ? failure : second;
  if (failure.tlsCode !== noTlsCode)
    log.warn(`the connection to ${place} is in clear text (${failure.reason}); sslmode=require forbids that`);
  return clearText;
}

/**
 * Refuses a pooler that lends out sessions by the transaction or the statement. Such a pooler shows itself by moving
 * one client between backends, or by giving one backend to two clients. Each client asks twice in a row, since strict
 * alternation would keep step with a pooler that rotates two backends.
 */
async function checkOwnSessions(url: string, place: string): Promise<void> {
  const probes = [new PostgresConnection(url, true), new PostgresConnection(url, true)];
  const probesByPid = new Map<number | undefined, PostgresConnection>();
  try {
    for (let round = 0; round < pidRounds; round++) {
      for (const [index, probe] of probes.entries()) {
        for (const pid of [await backendPid(probe), await backendPid(probe)]) {
          if (round === 0 && probesByPid.size === index && !probesByPid.has(pid)) probesByPid.set(pid, probe);
          if (probesByPid.get(pid) === probe) continue;
          throw new SetupError(
            `${place} is behind a pooler in transaction or statement mode, and latchd needs sessions of its own; use session mode (PgBouncer: pool_mode = session), or the database's own address`,
          );
        }
      }
    }
  } finally {
    await Promise.all(probes.map((probe) => probe.close()));
  }
}

async function checkSettings(connection: PostgresConnection, place: string, log: Log): Promise<void> {
  const rows = await connection.query<[string, string]>(
    `SELECT name, setting FROM pg_settings
     WHERE name IN ('server_version_num', 'server_encoding', 'fsync')`,
  );
  const settings = Object.fromEntries(rows);
  if (Number(settings.server_version_num) < 130_000)
    throw new SetupError(`${place} is too old; use version 13 or later`);
  if (settings.server_encoding !== "UTF8") {
    throw new SetupError(`${place} is encoded in ${settings.server_encoding}; create a database with ENCODING 'UTF8'`);
  }
  if (settings.fsync === "off")
    log.warn("PostgreSQL has fsync off, so its crash can lose acknowledged writes and leases; turn it on");
}

/** Checks that the database is fit for use, and migrates it. Returns the URL for all further connections. */
export async function prepareDatabase(given: string, log: Log): Promise<string> {
  const place = describeDatabase(given);
  const urls = connectionUrls(given);
  try {
    await new PostgresConnection(urls.preferred).close();
  } catch {
    throw new SetupError(`the URL of ${place} has an option that is not valid; check what follows its "?"`);
  }
  let connection: PostgresConnection | undefined;
  try {
    const url = await chooseUrl(urls, place, log);
    await checkOwnSessions(url, place);
    connection = new PostgresConnection(url);
    await checkSettings(connection, place, log);
    await migrate(connection);
    return url;
  } catch (error) {
    if (!(error instanceof StatementError)) throw error;
    throw new SetupError(`cannot use ${place} (${error.reason}); ${remedyFor(error)}`);
  } finally {
    await connection?.close();
  }
}
