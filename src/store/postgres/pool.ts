import { limits } from "../../config/limits.ts";
import { PostgresConnection, StatementError } from "./connection.ts";

/** Runs single statements, in order, on up to `size` connections, and replaces those that die. */
export class Pool {
  private readonly all = new Set<PostgresConnection>();
  private readonly idle: PostgresConnection[] = [];
  private readonly waiters: (() => void)[] = [];
  private running = 0;
  private closed = false;

  constructor(
    private readonly url: string,
    private readonly size: number,
    /** Includes the wait for a connection. Earlier statements time out first, so that wait needs no timer. */
    private readonly timeoutMs: number = limits.postgresStatementMs,
  ) {}

  async query<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    const dueMs = performance.now() + this.timeoutMs;
    if (this.running < this.size) this.running++;
    else await new Promise<void>((resolve) => this.waiters.push(resolve));
    let connection: PostgresConnection | undefined;
    try {
      const leftMs = dueMs - performance.now();
      if (this.closed || leftMs <= 0) throw new StatementError("no connection to it is ready", false);
      connection = this.take();
      return await connection.query<Row>(text, values, leftMs);
    } finally {
      if (connection) this.idle.push(connection);
      const next = this.waiters.shift();
      if (next) next();
      else this.running--;
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.all].map((connection) => connection.close()));
  }

  private take(): PostgresConnection {
    for (let connection = this.idle.pop(); connection; connection = this.idle.pop()) {
      if (!connection.dead) return connection;
      this.all.delete(connection);
      void connection.close();
    }
    const connection = new PostgresConnection(this.url);
    this.all.add(connection);
    return connection;
  }
}
