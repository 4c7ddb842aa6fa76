const KiB = 1024;
const MiB = 1024 * KiB;

/** JSON, selectors and search. */
export const queryLimits = {
  /** Nesting of arrays and objects. */
  jsonDepth: 1000,
  /** JSON as it is sent, before its white space is dropped. */
  jsonSourceBytes: 1024 * MiB,
  /** One selector. */
  selectorCharacters: 64 * KiB,
  /** Clauses in one selector. */
  selectorClauses: 256,
  /** `and.`, `or.` and `not.` before one term. */
  selectorPrefixes: 32,
  /** Items in all the `any` lists of one selector. */
  selectorItems: 4096,
  /** Segments in the path of a selector or a mutation. */
  pointerSegments: 128,
  /** Mutations in one call, counting each one inside braces. */
  mutations: 10_000,
  /** All the mutations of one call together. */
  mutationCharacters: 4 * MiB,
  /** Values that one call's mutations, or one patch, may visit. */
  editSteps: 20_000_000,
  /** Digits before or after the point in a number that is incremented or written out in full. */
  numberDigits: 400,
  /** Calls waiting for the JSON thread or the search thread before callers get `throttled`. */
  threadCalls: 4096,
  /** Keys in one page of a query. */
  queryKeys: 1000,
  /** A larger document is not indexed; every query reads it. */
  indexedDocumentBytes: 2 * MiB,
  /** A document with more index terms is not indexed; every query reads it. */
  indexedTerms: 20_000,
} as const;
