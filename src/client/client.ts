import type { LatchdError } from "../protocol/errors.ts";
import { acquire, type LockOptions, type LockTarget } from "./acquire.ts";
import { type CallOptions, type Input, OperationCaller, type OperationName, type Output } from "./calls.ts";
import { discover } from "./discovery.ts";
import {
  type DocumentOptions,
  deleteDocument,
  type FoundDocument,
  getDocument,
  putDocument,
  type QueryOptions,
  queryDocuments,
  type WriteOptions,
} from "./documents.ts";
import { type EventSelection, type FollowOptions, followEvents, type LogEvent } from "./events.ts";
import type { FollowJobOptions, JobStatus, SendManyOptions, SendOptions } from "./jobs.ts";
import { type ElectedLeader, type ObserveOptions, observe, requireValue } from "./leaders.ts";
import { type Lease, withLease } from "./lease.ts";
import { type Message, messagesOf, type ReceiveOptions, receive } from "./message.ts";
import { acquireRate, type RateOptions } from "./rates.ts";
import { Servers } from "./servers.ts";
import type { ClientSession, SessionOptions } from "./session.ts";
import { publish, type Signal, type SubscribeOptions, subscribe } from "./signals.ts";
import { download, upload } from "./transfers.ts";
import { type WatchedDocument, type WatchOptions, watchKey } from "./watch.ts";
import type { Wire } from "./wire.ts";
import type { JobHandler, WorkOptions } from "./worker.ts";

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

function asFunction<Given, Result>(given: Given | (() => Result) | undefined): (() => Given | Result) | undefined {
  return given === undefined || typeof given === "function" ? (given as (() => Result) | undefined) : () => given;
}

/**
 * A latchd client. It needs no closing, and keeps a process alive only while it has a call open or a lease to renew.
 */
export class Client {
  private readonly calls: OperationCaller;

  constructor(options: ClientOptions = {}) {
    const { server, token, ca } = options;
    const given = { addresses: asFunction(server), token: asFunction(token), ca };
    const servers = new Servers({
      ...discover(given, options.wire),
      wire: options.wire,
      retryMs: options.retryMs,
      firstContactMs: options.firstContactMs,
      onOutage: options.onOutage,
    });
    this.calls = new OperationCaller(servers, (options.namespace ?? process.env.LATCHD_NAMESPACE) || undefined);
  }

  /** The address in use. */
  get server(): string | undefined {
    return this.calls.servers.current?.address.name;
  }

  /** Runs an operation. It rejects with a `LatchdError`, whose `code` is the server's. */
  async call<Name extends OperationName>(name: Name, input: Input<Name>, options?: CallOptions): Promise<Output<Name>> {
    return (await this.calls.typed(name, input, options)).result;
  }

  /** As `call`, for a name that is known only at run time. */
  async callByName(name: string, input: object = {}, options?: CallOptions): Promise<Record<string, unknown>> {
    return (await this.calls.untyped(name, input, options)).result as Record<string, unknown>;
  }

  /** Waits for the lock, and gives a lease that renews itself until it is released. */
  lock(target: LockTarget, options: LockOptions = {}): Promise<Lease> {
    return acquire(this.calls, target, options);
  }

  /**
   * Runs `work` under a lock. What was staged is committed if it returns, and discarded if it throws. If the lease was
   * lost meanwhile, this rejects even though `work` returned.
   */
  async withLock<Result>(
    target: LockTarget,
    work: (lease: Lease) => Promise<Result> | Result,
    options?: LockOptions,
  ): Promise<Result> {
    return withLease(await this.lock(target, options), work);
  }

  /** A key's document, or `undefined` if it has none. */
  get<Value = unknown>(key: string, options: DocumentOptions = {}): Promise<Value | undefined> {
    return getDocument(this.calls, key, options);
  }

  /** Stores any JSON value as a key's document, and gives the key's new version. */
  put(key: string, value: unknown, options: WriteOptions = {}): Promise<number> {
    return putDocument(this.calls, key, value, options);
  }

  /** Deletes a key's document and attachments, and tells whether there were any. */
  delete(key: string, options: WriteOptions = {}): Promise<boolean> {
    return deleteDocument(this.calls, key, options);
  }

  /** The documents that match an LQL selector, in the order of their keys. */
  query<Value = unknown>(selector: string, options: QueryOptions = {}): Promise<FoundDocument<Value>[]> {
    return queryDocuments(this.calls, selector, options);
  }

  /** Waits to lead `key`, and shows `value` to observers until the lease is released or lost. */
  async elect(key: string, value: string, options: LockOptions = {}): Promise<Lease> {
    return this.lock(key, { ...options, value: requireValue(value) });
  }

  /** The leader of `key` now, and then after each change; `undefined` while there is none. It ends when `signal` fires. */
  observe(key: string, options: ObserveOptions = {}): AsyncGenerator<ElectedLeader | undefined, void> {
    return observe(this.calls, key, options);
  }

  /** Waits for a turn to start, of which no window of `perSeconds` has more than `limit`. It holds nothing. */
  rate(key: string, options: RateOptions): Promise<Output<"rate_acquire">> {
    return acquireRate(this.calls, key, options);
  }

  /** Opens a session, which renews itself until it is closed. */
  async openSession(options: SessionOptions = {}): Promise<ClientSession> {
    return (await import("./session.ts")).openSession(this.calls, options);
  }

  /** Sends any JSON value as a job, and gives its id. */
  async send(queue: string, value: unknown, options: SendOptions = {}): Promise<string> {
    return (await import("./jobs.ts")).sendJob(this.calls, queue, value, options);
  }

  /** Sends a job for each value, in order and up to 1,000 in a commit, and gives their ids. */
  async sendMany<Value>(
    queue: string,
    values: Iterable<Value>,
    options: SendManyOptions<Value> = {},
  ): Promise<string[]> {
    return (await import("./jobs.ts")).sendJobs(this.calls, queue, values, options);
  }

  /** What became of a job. With `waitSeconds`, it waits until the job is done, dead or cancelled. */
  async job<Value = unknown>(queue: string, id: string, options: FollowJobOptions = {}): Promise<JobStatus<Value>> {
    return (await import("./jobs.ts")).followJob(this.calls, queue, id, options);
  }

  /** Runs `handler` for each job of a queue. It resolves once it has shut down and every job in hand is settled. */
  async work<Value = unknown>(
    queue: string,
    handler: JobHandler<Value>,
    options: WorkOptions<Value> = {},
  ): Promise<void> {
    return (await import("./worker.ts")).workJobs(this.calls, queue, handler, options);
  }

  /** Takes the next message of a queue, or gives `undefined` when none came in time. */
  receive(queue: string, options: ReceiveOptions = {}): Promise<Message | undefined> {
    return receive(this.calls, queue, options);
  }

  /** A queue's messages, one at a time. One that is still unsettled when the loop moves on, or is left, is nacked. */
  messages(queue: string, options: ReceiveOptions = {}): AsyncGenerator<Message, void> {
    return messagesOf(this.calls, queue, options);
  }

  /** A key's document, now and after each change. Changes made while the loop's body runs arrive as one, the latest. */
  watch<Value = unknown>(key: string, options: WatchOptions = {}): AsyncGenerator<WatchedDocument<Value>, void> {
    return watchKey(this.calls, key, options);
  }

  /** Sends a signal, and gives the number of listeners that it reached. */
  publish(channel: string, payload: string, options: CallOptions = {}): Promise<number> {
    return publish(this.calls.servers, { channel, payload }, options);
  }

  /** The signals on the channels that match a pattern, from when the loop begins. */
  subscribe(pattern: string, options: SubscribeOptions = {}): AsyncGenerator<Signal, void> {
    return subscribe(this.calls.servers, pattern, options);
  }

  /** The log's events, in order and each once, across restarts and failovers. It throws `cursor_expired` rather than skip any. */
  events(selection: EventSelection = {}, options: FollowOptions = {}): AsyncGenerator<LogEvent, void> {
    return followEvents(this.calls, selection, options);
  }

  /** The bytes behind a `download_url`, or behind a path of the server. */
  download(url: string, options: CallOptions = {}): Promise<AsyncIterable<Uint8Array>> {
    return download(this.calls.servers, url, options);
  }

  /** Sends the content of a write stream to its `upload_url`. */
  upload(url: string, body: Uint8Array | AsyncIterable<Uint8Array>, options: CallOptions = {}): Promise<void> {
    return upload(this.calls.servers, url, body, options);
  }

  /**
   * Sends a request to a route of the server, and gives the response with its body unread. A status outside 2xx rejects.
   * `signal` applies until the response begins; cancel the body to hang up after that.
   */
  request(path: string, options: RequestOptions = {}): Promise<Response> {
    const { method = "GET", headers = {}, body } = options;
    return this.calls.servers.run({
      ...options,
      isRepeatable: method === "GET",
      request: () => ({ method, path, headers, body }),
      read: async (response) => response,
    });
  }
}
