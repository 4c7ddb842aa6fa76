const MiB = 1024 * 1024;

/** The command line and the client. */
export const clientLimits = {
  /** How long a client keeps trying a server that was there and has gone. */
  clientRetryMs: 15_000,
  /** How long a waiter or a worker without a timeout keeps trying such a server. `--reconnect` changes it. */
  reconnectMs: 300_000,
  /** How long a server may leave a health check unanswered before its calls are given up. */
  serverSilenceMs: 5000,
  /** How long a health check may go unanswered when the client has another address to try. */
  clusterSilenceMs: 2000,
  /** How long past its own wait a call that is safe to repeat may go unanswered by a healthy server. It is then sent again. */
  overdueAnswerMs: 60_000,
  /** Leases and messages of one client that hear a stop notice at once; others hear it at their next renewal. */
  clientWatches: 64,
  /** The end of a job's standard output, and of its standard error, that `queue work --capture` keeps. */
  capturedBytes: 64 * 1024,
  /** Commands that one `queue work` runs at once. */
  workerCommands: 1000,
  /** How long a command waits for a server that it starts. */
  serverStartMs: 60_000,
  /** The log of a server in the background; a larger one is set aside at the next start. */
  serverLogBytes: 16 * MiB,
  /** A token file, a CA file, or the arguments given to `latchd call`. */
  commandFileBytes: 16 * MiB,
} as const;
