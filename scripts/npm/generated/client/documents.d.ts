// Generated from src/ by npm run generate.
import type { CallOptions, OperationCaller } from "./calls.js";
import { type Lease } from "./lease.js";
export interface DocumentOptions extends CallOptions {
    namespace?: string | undefined;
    /** A lease on the key. A read sees what it has staged; a write is staged, and commits with its release. */
    lease?: Lease | undefined;
}
export interface WriteOptions extends DocumentOptions {
    /** Only if the key has this version. */
    ifVersion?: number | undefined;
    /** How long to wait if someone has locked the key. By default it rejects at once, with `waiting`. */
    waitSeconds?: number | undefined;
}
export interface QueryOptions extends CallOptions {
    namespace?: string | undefined;
    /** By default, every match. */
    limit?: number | undefined;
}
export interface FoundDocument<Value> {
    readonly key: string;
    readonly version: number;
    readonly value: Value;
}
export declare function getDocument<Value>(calls: OperationCaller, key: string, options: DocumentOptions): Promise<Value | undefined>;
export declare function putDocument(calls: OperationCaller, key: string, value: unknown, options: WriteOptions): Promise<number>;
export declare function deleteDocument(calls: OperationCaller, key: string, options: WriteOptions): Promise<boolean>;
export declare function queryDocuments<Value>(calls: OperationCaller, query: string, options: QueryOptions): Promise<FoundDocument<Value>[]>;
