import type { Row, RowQuery } from "./store.ts";
import { fromStored, type StoredRow } from "./stored-row.ts";

/** Reads sent to the store in one message or statement. */
export const readsPerBatch = 128;

/** Batches the reads of one event-loop tick into one request to the database. */
export class ReadBatcher {
  private ids: RowQuery[] = [];
  private callers: PromiseWithResolvers<Row | undefined>[] = [];
  private isHeld = false;

  /** `fetch` gives each row at the position of its id. */
  constructor(private readonly fetch: (ids: RowQuery[]) => Promise<(StoredRow | undefined)[]>) {}

  get(id: RowQuery): Promise<Row | undefined> {
    const caller = Promise.withResolvers<Row | undefined>();
    this.ids.push(id);
    this.callers.push(caller);
    if (this.ids.length === readsPerBatch) this.flush();
    else if (this.ids.length === 1) setImmediate(() => this.isHeld || this.flush());
    return caller.promise;
  }

  /**
   * For a database that reads nothing while it commits. The reads that arrive meanwhile would wait anyway, so they are
   * sent together afterwards. Their callers then go on together, and their writes share one sync.
   */
  async holdDuring(commit: () => Promise<void>): Promise<void> {
    // Reads that are already asked for need not wait for this sync.
    this.flush();
    this.isHeld = true;
    try {
      await commit();
    } finally {
      this.isHeld = false;
      this.flush();
    }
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
