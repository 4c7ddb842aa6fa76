import type { ListenerPolicy } from "../../transports/listener.ts";
import type { StreamHandler, StreamWriter } from "../../transports/tcp/stream.ts";
import type { Link } from "./link/link.ts";
import { WriteBuffer } from "./link/write-buffer.ts";

/** Proxies a caller's socket to the leader, byte for byte, with backpressure in both directions. */
export function forwardTcp(link: Link, listener: ListenerPolicy, caller: StreamWriter): StreamHandler {
  const channel = link.open({ address: caller.address, listener });
  const toLeader = new WriteBuffer(channel);
  const toCaller = new WriteBuffer(caller);
  channel.handler = {
    data: (bytes) => toCaller.write(bytes) || channel.pause(),
    drain: () => toLeader.flush() && caller.resume?.(),
    end: () => toCaller.end(),
    close: () => caller.terminate(),
    sever: () => (toCaller.flush() ? caller.end() : caller.terminate()),
  };
  return {
    data: (bytes) => toLeader.write(bytes) || caller.pause?.(),
    drain: () => toCaller.flush() && channel.resume(),
    end: () => toLeader.end(),
    close: () => channel.terminate(),
    sever: () => channel.sever(),
  };
}
