import type { Row, RowId } from "./store.ts";
import { fromStored, type StoredRow } from "./stored-row.ts";

/** Reads sent to the store in one message or statement. */
export const readsPerBatch = 128;

/** Batches the reads of one event-loop tick into one request to the database. */
export class ReadBatcher {
  private ids: RowId[] = [];
  private callers: PromiseWithResolvers<Row | undefined>[] = [];

  /** `fetch` gives each row at the position of its id. */
  constructor(private readonly fetch: (ids: RowId[]) => Promise<(StoredRow | undefined)[]>) {}

  get(id: RowId): Promise<Row | undefined> {
    const caller = Promise.withResolvers<Row | undefined>();
    this.ids.push(id);
    this.callers.push(caller);
    if (this.ids.length === readsPerBatch) this.flush();
    else if (this.ids.length === 1) setImmediate(() => this.flush());
    return caller.promise;
  }

  flush(): void {
    const { ids, callers } = this;
    if (ids.length === 0) return;
    this.ids = [];
    this.callers = [];
    this.fetch(ids)
      .then((rows) => {
        for (const [at, caller] of callers.entries()) caller.resolve(rows[at] && fromStored(rows[at]));
      })
      .catch((error) => {
        for (const caller of callers) caller.reject(error);
      });
  }
}
