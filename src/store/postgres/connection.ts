import { SQL } from "bun";
import { limits } from "../../config/limits.ts";
import { messageOf } from "../../lib/errors.ts";
import { LatchdError } from "../../protocol/errors.ts";

/**
 * Every statement of the store is an index scan. These keep it so even when the plan was cached while the
 * table was empty. The timeouts clear up after a server that has vanished, and turn a slow statement into a plain
 * refusal before our own deadline would leave its outcome unknown.
 *
 * With `synchronous_commit` at `off` or `local`, a crash or a failover loses acknowledged commits, so it is raised. Any
 * other value is set too, so that a reload of the server's configuration cannot lower it under an open session.
 */
const sessionSettings = `
  SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off; SET jit = off;
  SET plan_cache_mode = force_generic_plan;
  SET default_transaction_isolation = 'read committed';
  SET statement_timeout = ${limits.postgresStatementMs - 2000};
  SET idle_in_transaction_session_timeout = '10min';
  SELECT set_config('synchronous_commit', CASE WHEN level IN ('off', 'local') THEN 'on' ELSE level END, false)
  FROM current_setting('synchronous_commit') AS level`;

/** The codes of Bun's errors for a server without TLS, a failed handshake and a certificate that does not verify. */
const tlsCodes = /TLS|SSL|CERT|^EPROTO$|^UNABLE_TO_|^INVALID_(CA|PURPOSE)$|^HOSTNAME_MISMATCH$/;

export const readOnlyState = "25006";

/** Runs one statement, and gives each row as an array. */
export type RunStatement = <Row>(text: string, values?: unknown[]) => Promise<Row[]>;

/** A statement that did not succeed. */
export class StatementError extends LatchdError {
  /** The SQLSTATE, when PostgreSQL gave one. */
  readonly state: string | undefined;
  /** Whether the statement may have committed despite the error. */
  readonly isOutcomeUnknown: boolean;
  readonly reason: string;
  /** Bun's code for the failure, when it is one of TLS. */
  readonly tlsCode: string | undefined;

  constructor(cause: unknown, sent: boolean) {
    const answer = cause instanceof SQL.PostgresError ? cause : undefined;
    const code = cause instanceof Error && "code" in cause ? String(cause.code) : "";
    const tlsCode = tlsCodes.test(code) ? code : undefined;
    const reason = `${tlsCode ? "TLS failed: " : ""}${messageOf(cause).replace(/\s+/g, " ")}`;
    super("unavailable", `the database is unavailable (${reason}); retry shortly`);
    this.reason = reason;
    this.tlsCode = tlsCode;
    this.state = answer?.errno;
    // Only ERROR says that the transaction was rolled back: a FATAL may come after its commit.
    this.isOutcomeUnknown = sent && answer?.severity !== "ERROR";
  }
}

/** Rejects if `work` takes longer than `timeoutMs`. */
export async function within<Result>(timeoutMs: number, work: PromiseLike<Result>): Promise<Result> {
  const late = Promise.withResolvers<never>();
  const timer = setTimeout(() => late.reject(new Error("it did not answer in time")), timeoutMs);
  try {
    return await Promise.race([work, late.promise]);
  } finally {
    clearTimeout(timer);
  }
}

/** One database session, opened by its first statement, for one statement at a time. Once it has failed it stays dead. */
export class PostgresConnection {
  dead = false;
  private readonly client: SQL;
  private session: Bun.ReservedSQL | undefined;

  constructor(
    url: string,
    /** Changes no setting, for a session that may turn out to be shared with other programs. */
    private readonly isProbe = false,
  ) {
    this.client = new SQL(url, {
      adapter: "postgres",
      max: 1,
      idleTimeout: 0,
      maxLifetime: 0,
      // PgBouncer would set the name in the session that it lends, and leave it there.
      connection: { application_name: isProbe ? "" : "latchd" },
      onclose: () => {
        this.dead = true;
      },
    });
  }

  /** Gives each row as an array. Fails with a `StatementError`, within `timeoutMs`. */
  async query<Row>(
    text: string,
    values: unknown[] = [],
    timeoutMs: number = limits.postgresStatementMs,
  ): Promise<Row[]> {
    const dueMs = performance.now() + timeoutMs;
    let sent = false;
    try {
      this.session ??= await within(Math.min(timeoutMs, limits.postgresConnectMs), this.connect());
      if (this.dead) throw new Error("the connection was lost");
      sent = true;
      return await within<Row[]>(dueMs - performance.now(), this.session.unsafe(text, values).values());
    } catch (cause) {
      const error = new StatementError(cause, sent);
      if (!sent || error.isOutcomeUnknown) await this.close();
      throw error;
    }
  }

  /** Does not wait for a statement that is under way, which then fails. */
  async close(): Promise<void> {
    this.dead = true;
    await this.client.close({ timeout: 0 }).catch(() => {});
  }

  /** A reserved connection is never silently replaced by Bun, so its settings and its transaction hold. */
  private async connect(): Promise<Bun.ReservedSQL> {
    const session = await this.client.reserve();
    if (this.isProbe) return session;
    await session.unsafe(sessionSettings);
    // After the database's own failover its name may still lead to a replica: stale to read, and never to be written.
    const [row] = await session.unsafe("SHOW transaction_read_only").values();
    if (row?.[0] !== "off") throw new SQL.PostgresError("it is read-only", { code: "read_only", errno: readOnlyState });
    return session;
  }
}
