import { limits } from "../../config/limits.ts";
import type { Settings } from "../../config/settings.ts";
import { messageOf } from "../../lib/errors.ts";
import type { Log } from "../../lib/log.ts";
import { AddressCounts } from "../address-counts.ts";
import { descriptors } from "../descriptors.ts";
import type { StreamHandler, StreamWriter } from "./stream.ts";

export interface TcpOptions {
  settings: Settings;
  log: Log;
  tls: Bun.TLSOptions | undefined;
  /** Called for each socket that is within the connection caps. */
  accept(writer: StreamWriter): StreamHandler;
}

export interface TcpListener {
  readonly port: number;
  /** Stops accepting, and resolves once every socket has closed. */
  drain(): Promise<void>;
  /** Closes the sockets that remain. The callers did not ask for that, so no durable lease is released. */
  close(): void;
}

const keepAliveMs = 15_000;

class SocketWriter implements StreamWriter {
  readonly address: string;
  readonly isSocket = true;
  handler: StreamHandler | undefined = undefined;
  linger: Timer | undefined = undefined;
  hasPeerEnded = false;

  constructor(private readonly socket: Bun.Socket<SocketWriter | undefined>) {
    this.address = socket.remoteAddress ?? "";
  }

  write(bytes: Uint8Array): number {
    return this.socket.write(bytes);
  }

  /** A lingering close: closing with input unread would reset the socket, and the caller could lose its last reply. */
  end(): void {
    if (this.linger) return;
    this.linger = setTimeout(() => this.socket.close(), limits.lingerMs).unref();
    this.socket.resume();
    if (this.hasPeerEnded) this.socket.end();
    else this.socket.shutdown();
  }

  terminate(): void {
    this.socket.terminate();
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }
}

/** Throws the system's error when the address cannot be bound. */
export function listenTcp({ settings, log, tls, accept }: TcpOptions): TcpListener {
  const open = new Set<SocketWriter>();
  const perAddress = new AddressCounts(settings.maxConnectionsPerIp);
  const maxConnections = settings.maxConnections || Number.POSITIVE_INFINITY;
  let onEmpty: (() => void) | undefined;

  const server = Bun.listen<SocketWriter | undefined>({
    hostname: settings.host,
    port: settings.port,
    tls,
    allowHalfOpen: true,
    socket: {
      open(socket) {
        const writer = new SocketWriter(socket);
        if (open.size >= maxConnections || descriptors.areShort() || !perAddress.add(writer.address)) {
          log.debug("refused a connection beyond the cap", { address: writer.address });
          socket.close();
          return;
        }
        open.add(writer);
        socket.data = writer;
        socket.setKeepAlive(true, keepAliveMs);
        writer.handler = accept(writer);
      },
      // With this handler `open` comes before the handshake, so that the caps and the read timeout cover it.
      handshake() {},
      data: (socket, bytes) => socket.data?.handler?.data(bytes),
      drain: (socket) => socket.data?.handler?.drain(),
      end(socket) {
        const writer = socket.data;
        if (!writer) return;
        writer.hasPeerEnded = true;
        if (writer.linger) socket.end();
        else writer.handler?.end();
      },
      close({ data: writer }) {
        if (!writer || !open.delete(writer)) return;
        clearTimeout(writer.linger);
        perAddress.remove(writer.address);
        writer.handler?.close();
        if (open.size === 0) onEmpty?.();
      },
      error(socket, error) {
        log.error("a connection failed", { cause: messageOf(error) });
        socket.terminate();
      },
    },
  });

  return {
    port: server.port,
    drain() {
      server.stop();
      return new Promise((resolve) => {
        onEmpty = resolve;
        if (open.size === 0) resolve();
      });
    },
    close() {
      for (const writer of [...open]) {
        const { handler } = writer;
        writer.handler = undefined;
        handler?.sever();
        writer.terminate();
      }
      server.stop(true);
    },
  };
}
