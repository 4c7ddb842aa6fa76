import type { Change, ListQuery, Row, Store } from "./store.ts";

export type RowExtras = Pick<Row, "body" | "blobs" | "expiresAtMs">;

export interface TableRow<Value> extends RowExtras {
  readonly scope: string;
  readonly key: string;
  readonly value: Value;
}

const pageRows = 1000;

/** Typed rows of one kind. The name and the shape of `Value` are part of the stored format. */
export class Table<Value> {
  constructor(readonly name: string) {}

  put(scope: string, key: string, value: Value, extras?: RowExtras): Change {
    return { kind: "put", table: this.name, scope, key, value: JSON.stringify(value), ...extras };
  }

  remove(scope: string, key: string): Change {
    return { kind: "remove", table: this.name, scope, key };
  }

  clear(scope: string): Change {
    return { kind: "clear", table: this.name, scope };
  }

  async get(store: Store, scope: string, key: string): Promise<TableRow<Value> | undefined> {
    const row = await store.get({ table: this.name, scope, key });
    return row && this.decode(row);
  }

  async page(store: Store, query: Omit<ListQuery, "table">): Promise<TableRow<Value>[]> {
    return (await store.list({ ...query, table: this.name })).map((row) => this.decode(row));
  }

  /** Every row, a page at a time. */
  async *all(store: Store, query: Pick<ListQuery, "scope" | "bodies"> = {}): AsyncGenerator<TableRow<Value>> {
    for (let after: ListQuery["after"]; ; ) {
      const entries = await this.page(store, { ...query, after, limit: pageRows });
      yield* entries;
      const last = entries[pageRows - 1];
      if (!last) return;
      after = { scope: last.scope, key: last.key };
    }
  }

  private decode({ scope, key, value, body, blobs, expiresAtMs }: Row): TableRow<Value> {
    return { scope, key, value: JSON.parse(value), body, blobs, expiresAtMs };
  }
}
