import type { EngineContext } from "../../engine/context.ts";
import type { Change } from "../../store/store.ts";
import type { Table, TableRow } from "../../store/table.ts";
import type { SecretKey } from "../secret-key.ts";
import type { Sealed } from "./records.ts";

/** A table with encrypted values. Each is bound to its row, so it cannot be copied to another. */
export class SealedTable<Value> {
  constructor(
    private readonly rows: Table<Sealed<Value>>,
    private readonly secretKey: SecretKey,
  ) {}

  put(scope: string, key: string, value: Value, expiresAtMs?: number): Change {
    const sealed = this.secretKey.seal(JSON.stringify(value), this.purposeOf(scope, key));
    return this.rows.put(scope, key, sealed, { expiresAtMs });
  }

  /** Yields every readable row. Rows sealed with another key are skipped but kept, in case that key is restored. */
  async *all({ store, log }: EngineContext): AsyncGenerator<TableRow<Value>> {
    let unreadable = 0;
    for await (const { scope, key, value } of this.rows.all(store)) {
      const text = this.secretKey.unseal(value, this.purposeOf(scope, key));
      if (text === undefined) unreadable++;
      else yield { scope, key, value: JSON.parse(text) };
    }
    if (unreadable === 0) return;
    const message = "some OAuth records were sealed with another key; restore secret.key or LATCHD_SECRET_KEY";
    log.warn(message, { table: this.rows.name, unreadable });
  }

  private purposeOf(scope: string, key: string): string {
    return `${this.rows.name} ${scope} ${key}`;
  }
}
