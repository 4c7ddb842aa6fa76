import { Mutex } from "../../lib/mutex.ts";
import { PostgresConnection, type RunStatement } from "./connection.ts";

/** A frozen or cut-off server must not keep its successor from indexing. */
const begin = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '10s'";

/** Runs transactions, one at a time, on a connection of its own. */
export class SearchTransactions {
  private readonly mutex = new Mutex();
  private connection: PostgresConnection | undefined;

  constructor(private readonly url: string) {}

  run<Result>(task: (query: RunStatement) => Promise<Result>): Promise<Result> {
    return this.mutex.runExclusive(async () => {
      if (!this.connection || this.connection.dead) {
        await this.close();
        this.connection = new PostgresConnection(this.url);
      }
      const { connection } = this;
      try {
        await connection.query(begin);
        const result = await task((text, values) => connection.query(text, values));
        await connection.query("COMMIT");
        return result;
      } catch (error) {
        // Closing rolls the transaction back, whatever state the session is in.
        await connection.close();
        throw error;
      }
    });
  }

  async close(): Promise<void> {
    await this.connection?.close();
  }
}
