// The registry of tables. Each feature declares what it stores in its own records.ts, by calling `defineTable`.
import { assert } from "../lib/assert.ts";
import type { RowChange } from "./store.ts";
import { type OwnerScope, Table, type TableDefinition } from "./table.ts";

/**
 * The version of the stored format, which SQLite, PostgreSQL and backups all carry. A release refuses data of a higher
 * version, so raise it with any new table or changed shape: an older release would silently ignore those.
 */
export const formatVersion: number = 2;

/** SQL by the format version that needs it. */
export type SchemaMigrations = Readonly<Record<number, string>>;

/** The SQL that brings a database from `version` to `formatVersion`, in order. */
export function migrationsAfter(version: number, migrations: SchemaMigrations): string[] {
  return Object.entries(migrations).flatMap(([target, sql]) => (Number(target) > version ? [sql] : []));
}

const tables = new Map<string, Table<unknown>>();

/** `Stored` is the JSON in each row. Build it only from types that are declared in records.ts files. */
export function defineTable<Stored>(definition: TableDefinition<Stored>): Table<Stored> {
  assert(!tables.has(definition.name), "a table is declared once");
  assert(definition.version <= formatVersion, "formatVersion is at least the version of every table");
  const table = new Table(definition);
  tables.set(table.name, table);
  return table;
}

/** The tables of every records.ts that has been imported. */
export function registeredTables(): Table<unknown>[] {
  return [...tables.values()];
}

/** The changes that delete a namespace's or a principal's rows, in every table whose `cleanUp` is "registry". */
export function removalsOf(scope: OwnerScope, owner: string): RowChange[] {
  return registeredTables().flatMap((table) => (table.scope === scope ? table.removalsOf(owner) : []));
}
