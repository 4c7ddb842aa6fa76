/** The way out to a caller of the line protocol: its socket, or a link that leads to it. */
export interface StreamWriter {
  /** The caller's IP address. */
  readonly address: string;
  /**
   * Returns how many bytes it took, or -1 once it is closed. After taking fewer than all, it calls `Inlet.drain` when
   * it takes more. The bytes are lent for the call: copy them to keep them.
   */
  write(bytes: Uint8Array): number;
  /** Closes once all that it took has been delivered. */
  end(): void;
  /** Closes at once. */
  terminate(): void;
  /** Asks for no more `Inlet.data` until `resume`. Without these two, a caller who runs too far ahead is closed. */
  pause?(): void;
  resume?(): void;
}

/** The way in. Nothing follows `close` or `sever`, and every call is harmless after the writer was ended. */
export interface StreamHandler {
  /** The bytes are given for good. */
  data(bytes: Uint8Array): void;
  /** The writer takes more. */
  drain(): void;
  /** The caller has finished sending, and may still be reading. */
  end(): void;
  /** The caller's socket is gone. */
  close(): void;
  /** A forwarding link broke. The caller may be alive, so no durable lease is released. */
  sever(): void;
}
