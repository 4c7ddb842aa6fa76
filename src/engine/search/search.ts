export type SearchEngine = "index" | "scan";

export interface SearchQuery {
  readonly namespace: string;
  readonly selector: string;
  /** The keys do not depend on it. */
  readonly engine: SearchEngine;
  /** Resume after this key. */
  readonly after?: string | undefined;
  readonly limit: number;
  readonly signal?: AbortSignal | undefined;
}

export interface QueryPage {
  /** Ascending by their UTF-8 bytes. */
  readonly keys: string[];
  /** The version of each that matched. */
  readonly versions: number[];
  readonly more: boolean;
  /** How far the index had come, or 0 if it was not asked. */
  readonly indexSeq: number;
}

/** Finds committed, visible documents. A commit shows in the next query, however far behind the index is. */
export interface Search {
  /** Whether commits may still be missing from the index. */
  readonly pending: boolean;
  /** Call it after each commit that touches key records. It costs next to nothing. */
  changed(): void;
  query(query: SearchQuery): Promise<QueryPage>;
  /** Has the index catch up in the background without resting, even while writes keep coming. */
  hurry(): void;
  /** Resolves, with the index's position, once every earlier commit is indexed. */
  flush(signal?: AbortSignal): Promise<number>;
  /** Call it after the commit that emptied a namespace. Its index entries are dropped in the background. */
  forget(namespace: string): void;
  close(): Promise<void>;
}
