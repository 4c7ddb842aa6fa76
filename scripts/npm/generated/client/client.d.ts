// Generated from src/ by npm run generate.
import type { LatchdError } from "../protocol/errors.js";
import { type LockOptions, type LockTarget } from "./acquire.js";
import { type CallOptions, type Input, type OperationName, type Output } from "./calls.js";
import { type DocumentOptions, type FoundDocument, type QueryOptions, type WriteOptions } from "./documents.js";
import { type EventSelection, type FollowOptions, type LogEvent } from "./events.js";
import type { FollowJobOptions, JobStatus, SendManyOptions, SendOptions } from "./jobs.js";
import { type ElectedLeader, type ObserveOptions } from "./leaders.js";
import { type Lease } from "./lease.js";
import { type Message, type ReceiveOptions } from "./message.js";
import { type RateOptions } from "./rates.js";
import type { ClientSession, SessionOptions } from "./session.js";
import { type Signal, type SubscribeOptions } from "./signals.js";
import { type WatchedDocument, type WatchOptions } from "./watch.js";
import type { Wire } from "./wire.js";
import type { JobHandler, WorkOptions } from "./worker.js";
export interface ClientOptions {
    /**
     * URLs, `host:port` pairs or a Unix socket's path, all of one server or cluster. A function is called again after
     * each failure. By default `LATCHD_SERVER`, or else the running server of the data directory.
     */
    server?: string | readonly string[] | (() => string | readonly string[]) | undefined;
    /**
     * By default `LATCHD_TOKEN`, `LATCHD_TOKEN_FILE`, `LATCHD_AGENT` or a saved login, in that order. `""` sends none. A
     * function is asked before each request.
     */
    token?: string | (() => Promise<string> | string) | undefined;
    /** The namespace for calls that name none. By default `LATCHD_NAMESPACE`, or else the server's choice. */
    namespace?: string | undefined;
    /** PEM text of the authority to trust for `https`. By default `LATCHD_CA_FILE`; `""` is the system's. */
    ca?: string | undefined;
    /** How long to keep trying once a server has gone or has no leader. */
    retryMs?: number | undefined;
    /** How long from now to keep trying a server that has never answered. By default each address is tried once. */
    firstContactMs?: number | undefined;
    /** Called once in each outage, with the time for which the call will go on retrying. */
    onOutage?: ((failure: LatchdError, leftMs: number) => void) | undefined;
    /** Sends the requests, in place of `node:http`. */
    wire?: Wire | undefined;
}
export interface RequestOptions extends CallOptions {
    method?: string | undefined;
    headers?: Readonly<Record<string, string>> | undefined;
    body?: string | Uint8Array | undefined;
}
/**
 * A latchd client. It needs no closing, and keeps a process alive only while it has a call open or a lease to renew.
 */
export declare class Client {
    private readonly calls;
    constructor(options?: ClientOptions);
    /** The address in use. */
    get server(): string | undefined;
    /** Runs an operation. It rejects with a `LatchdError`, whose `code` is the server's. */
    call<Name extends OperationName>(name: Name, input: Input<Name>, options?: CallOptions): Promise<Output<Name>>;
    /** As `call`, for a name that is known only at run time. */
    callByName(name: string, input?: object, options?: CallOptions): Promise<Record<string, unknown>>;
    /** Waits for the lock, and gives a lease that renews itself until it is released. */
    lock(target: LockTarget, options?: LockOptions): Promise<Lease>;
    /**
     * Runs `work` under a lock. What was staged is committed if it returns, and discarded if it throws. If the lease was
     * lost meanwhile, this rejects even though `work` returned.
     */
    withLock<Result>(target: LockTarget, work: (lease: Lease) => Promise<Result> | Result, options?: LockOptions): Promise<Result>;
    /** A key's document, or `undefined` if it has none. */
    get<Value = unknown>(key: string, options?: DocumentOptions): Promise<Value | undefined>;
    /** Stores any JSON value as a key's document, and gives the key's new version. */
    put(key: string, value: unknown, options?: WriteOptions): Promise<number>;
    /** Deletes a key's document and attachments, and tells whether there were any. */
    delete(key: string, options?: WriteOptions): Promise<boolean>;
    /** The documents that match an LQL selector, in the order of their keys. */
    query<Value = unknown>(selector: string, options?: QueryOptions): Promise<FoundDocument<Value>[]>;
    /** Waits to lead `key`, and shows `value` to observers until the lease is released or lost. */
    elect(key: string, value: string, options?: LockOptions): Promise<Lease>;
    /** The leader of `key` now, and then after each change; `undefined` while there is none. It ends when `signal` fires. */
    observe(key: string, options?: ObserveOptions): AsyncGenerator<ElectedLeader | undefined, void>;
    /** Waits for a turn to start, of which no window of `perSeconds` has more than `limit`. It holds nothing. */
    rate(key: string, options: RateOptions): Promise<Output<"rate_acquire">>;
    /** Opens a session, which renews itself until it is closed. */
    openSession(options?: SessionOptions): Promise<ClientSession>;
    /** Sends any JSON value as a job, and gives its id. */
    send(queue: string, value: unknown, options?: SendOptions): Promise<string>;
    /** Sends a job for each value, in order and up to 1,000 in a commit, and gives their ids. */
    sendMany<Value>(queue: string, values: Iterable<Value>, options?: SendManyOptions<Value>): Promise<string[]>;
    /** What became of a job. With `waitSeconds`, it waits until the job is done, dead or cancelled. */
    job<Value = unknown>(queue: string, id: string, options?: FollowJobOptions): Promise<JobStatus<Value>>;
    /** Runs `handler` for each job of a queue. It resolves once it has shut down and every job in hand is settled. */
    work<Value = unknown>(queue: string, handler: JobHandler<Value>, options?: WorkOptions<Value>): Promise<void>;
    /** Takes the next message of a queue, or gives `undefined` when none came in time. */
    receive(queue: string, options?: ReceiveOptions): Promise<Message | undefined>;
    /** A queue's messages, one at a time. One that is still unsettled when the loop moves on, or is left, is nacked. */
    messages(queue: string, options?: ReceiveOptions): AsyncGenerator<Message, void>;
    /** A key's document, now and after each change. Changes made while the loop's body runs arrive as one, the latest. */
    watch<Value = unknown>(key: string, options?: WatchOptions): AsyncGenerator<WatchedDocument<Value>, void>;
    /** Sends a signal, and gives the number of listeners that it reached. */
    publish(channel: string, payload: string, options?: CallOptions): Promise<number>;
    /** The signals on the channels that match a pattern, from when the loop begins. */
    subscribe(pattern: string, options?: SubscribeOptions): AsyncGenerator<Signal, void>;
    /** The log's events, in order and each once, across restarts and failovers. It throws `cursor_expired` rather than skip any. */
    events(selection?: EventSelection, options?: FollowOptions): AsyncGenerator<LogEvent, void>;
    /** The bytes behind a `download_url`, or behind a path of the server. */
    download(url: string, options?: CallOptions): Promise<AsyncIterable<Uint8Array>>;
    /** Sends the content of a write stream to its `upload_url`. */
    upload(url: string, body: Uint8Array | AsyncIterable<Uint8Array>, options?: CallOptions): Promise<void>;
    /**
     * Sends a request to a route of the server, and gives the response with its body unread. A status outside 2xx rejects.
     * `signal` applies until the response begins; cancel the body to hang up after that.
     */
    request(path: string, options?: RequestOptions): Promise<Response>;
}
