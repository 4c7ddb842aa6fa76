// Generated from src/ by npm run generate.
export { type ErrorCode, isError, LatchdError } from "../protocol/errors.js";
export type { LockOptions, LockTarget, Waiting } from "./acquire.js";
export type { CallOptions, Input, OperationName, Output } from "./calls.js";
export { Client, type ClientOptions, type RequestOptions } from "./client.js";
export type { DocumentOptions, FoundDocument, QueryOptions, WriteOptions } from "./documents.js";
export type { EventSelection, FollowOptions, LogEvent } from "./events.js";
export type { Job } from "./held-jobs.js";
export type { FollowJobOptions, JobOptions, JobStatus, SendManyOptions, SendOptions } from "./jobs.js";
export type { ElectedLeader, ObserveOptions } from "./leaders.js";
export type { Lease, ReleaseOptions } from "./lease.js";
export type { Message, NackOptions, ReceiveOptions } from "./message.js";
export type { Operations } from "../../../../src/client/operations.js";
export type { RateOptions } from "./rates.js";
export type { ClientSession, SessionMessage, SessionOptions } from "./session.js";
export type { Signal, SubscribeOptions } from "./signals.js";
export type { WatchedDocument, WatchOptions } from "./watch.js";
export type { JobHandler, WorkOptions } from "./worker.js";
