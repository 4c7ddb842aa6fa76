import type { ListQuery, Row, RowChange, Store } from "./store.ts";

export type RowExtras = Pick<Row, "body" | "blobs" | "expiresAtMs">;

export interface TableRow<Value> extends RowExtras {
  readonly scope: string;
  readonly key: string;
  readonly value: Value;
}

/** What a row can belong to, and so must not outlive. */
export type OwnerScope = "namespace" | "principal";

type RowOwnership<Value> =
  | { readonly scope: "global" }
  /** The row's scope, or its key in the scope "", is the owner's name. The registry deletes such rows. */
  | { readonly scope: OwnerScope; readonly owner: "row scope" | "row key" }
  /**
   * The owner is found some other way, so the registry cannot delete the rows. Either their feature does, as it ends
   * what they stand for, or they expire, and until then only a secret id reaches them.
   */
  | { readonly scope: OwnerScope; owner(row: TableRow<Value>): string; readonly cleanUp: "feature" | "expiry" };

export type TableDefinition<Value> = RowOwnership<Value> & {
  /** Stored with every row, so it never changes. */
  readonly name: string;
  /** The format version that added the table or last changed its shape. */
  readonly version: number;
  /** Turns a value of any earlier shape into the current one. Every read calls it, so it must pass a current value on. */
  upgrade?(stored: unknown): Value;
};

const pageRows = 1000;

/** Typed access to the rows of one kind. Get one from `defineTable`. */
export class Table<Value> {
  readonly name: string;
  readonly version: number;
  readonly scope: OwnerScope | "global";

  constructor(private readonly definition: TableDefinition<Value>) {
    this.name = definition.name;
    this.version = definition.version;
    this.scope = definition.scope;
  }

  /** What deletes the rows of an owner that is dropped. Undefined for a global table. */
  get cleanUp(): "registry" | "feature" | "expiry" | undefined {
    const { definition } = this;
    if (definition.scope === "global") return undefined;
    return "cleanUp" in definition ? definition.cleanUp : "registry";
  }

  /** The namespace or principal that a row belongs to. Undefined for a global table. */
  ownerOf(row: TableRow<Value>): string | undefined {
    const { definition } = this;
    if (definition.scope === "global") return undefined;
    if ("cleanUp" in definition) return definition.owner(row);
    return definition.owner === "row scope" ? row.scope : row.key;
  }

  /** The changes that delete an owner's rows. Empty unless `cleanUp` is "registry". */
  removalsOf(owner: string): RowChange[] {
    const { definition } = this;
    if (definition.scope === "global" || "cleanUp" in definition) return [];
    return [definition.owner === "row scope" ? this.clear(owner) : this.remove("", owner)];
  }

  put(scope: string, key: string, value: Value, extras?: RowExtras): RowChange {
    return { kind: "put", table: this.name, scope, key, value: JSON.stringify(value), ...extras };
  }

  remove(scope: string, key: string): RowChange {
    return { kind: "remove", table: this.name, scope, key };
  }

  clear(scope: string): RowChange {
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

  /** The values of a scope's rows, a page at a time, from the last key to the first. For loading a large table. */
  async *valuesDescending(store: Store, scope: string): AsyncGenerator<Value[]> {
    if (!store.valuesDescending) {
      yield (await Array.fromAsync(this.all(store, { scope }), ({ value }) => value)).reverse();
      return;
    }
    for await (const page of store.valuesDescending(this.name, scope)) yield page.map((json) => this.parse(json));
  }

  /** The value in a row's JSON text, in its current shape. */
  parse(json: string): Value {
    const { upgrade } = this.definition;
    return upgrade ? upgrade(JSON.parse(json)) : JSON.parse(json);
  }

  private decode({ scope, key, value, body, blobs, expiresAtMs }: Row): TableRow<Value> {
    return { scope, key, value: this.parse(value), body, blobs, expiresAtMs };
  }
}
