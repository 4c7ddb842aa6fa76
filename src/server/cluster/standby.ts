import type { Peer } from "../../transports/http/route.ts";
import type { ListenerPolicy } from "../../transports/listener.ts";
import type { StreamHandler, StreamWriter } from "../../transports/tcp/stream.ts";
import { forwardHttp } from "./forward-http.ts";
import type { Link } from "./link/link.ts";
import { WriteBuffer } from "./link/write-buffer.ts";
import { type ClusterRole, letFinish } from "./role.ts";

/** Proxies a caller's socket to the leader, byte for byte, with backpressure in both directions. */
function forwardTcp(link: Link, listener: ListenerPolicy, caller: StreamWriter): StreamHandler {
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

/** The role of a server while another leads. It has no state, and forwards every caller to the leader. */
export class Standby implements ClusterRole {
  private isLeaving = false;

  constructor(
    private readonly link: Link,
    private readonly allowedHosts: readonly string[],
  ) {}

  get canServe(): boolean {
    return !this.isLeaving && this.link.isUsable;
  }

  accept(listener: ListenerPolicy, writer: StreamWriter): StreamHandler {
    return forwardTcp(this.link, listener, writer);
  }

  fetch(listener: ListenerPolicy, request: Request, peer: Peer): Promise<Response> {
    return forwardHttp(this.link, { ...listener, allowedHosts: this.allowedHosts }, request, peer);
  }

  async leave(): Promise<void> {
    this.isLeaving = true;
    // A leader that resigns has sent its last replies before, but they may still be on their way.
    await letFinish(() => this.link.isIdle || !this.link.isHeard);
    this.link.hangUp("this server no longer follows it");
  }
}
