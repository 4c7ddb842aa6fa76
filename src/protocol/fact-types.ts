/**
 * What the client, the commands and the MCP bridge know of an operation, without loading the table. `Operation`
 * explains the facts that it shares. The values are generated, into `operation-facts.ts`.
 */
export interface OperationFacts {
  readonly readsOnly?: true;
  /** It may be sent again after a lost answer, provided that its `requestIdField`, if any, is filled in. */
  readonly isRepeatable?: true;
  readonly requestIdField?: string;
  /** Where a client puts its default namespace. */
  readonly namespaceField?: string;
  /** The seconds for which the call may block. */
  readonly waitField?: string;
  readonly pathsField?: { readonly name: string; readonly isList: boolean };
  readonly alwaysWaits?: true;
  readonly renews?: true;
  readonly stopsServer?: true;
  readonly runsAnother?: true;
  readonly undo?: { readonly operation: string; readonly fields: readonly string[]; readonly onlyIf?: string };
}
