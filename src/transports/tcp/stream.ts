/** The output side of a line-protocol stream: the caller's socket, or a cluster link that forwards to it. */
export interface StreamWriter {
  /** The caller's IP address. */
  readonly address: string;
  /** Each write is a system call, so it pays to make those of many streams together. */
  readonly isSocket?: boolean;
  /**
   * Returns how many bytes were accepted, or -1 once closed. After a partial write, `StreamHandler.drain` is called
   * when there is room. The buffer is reused after the call: copy the bytes to keep them.
   */
  write(bytes: Uint8Array): number;
  /** Closes after the accepted bytes have been delivered. */
  end(): void;
  /** Closes at once. */
  terminate(): void;
  /**
   * Backpressure: no `StreamHandler.data` until `resume`. Without these two, a caller that sends too much is closed.
   */
  pause?(): void;
  resume?(): void;
}

/**
 * The input side of a stream. No call follows `close` or `sever`, and every call is harmless after the writer was
 * ended.
 */
export interface StreamHandler {
  /** The handler may keep the buffer, so the source must not reuse it. */
  data(bytes: Uint8Array): void;
  /** The writer has room again. */
  drain(): void;
  /** The caller has finished sending, and may still be reading. */
  end(): void;
  /** The caller's socket is gone. */
  close(): void;
  /** A forwarding link broke. The caller may be alive, so no durable lease is released. */
  sever(): void;
}
