import type { Peer } from "../../transports/http/route.ts";
import type { ListenerPolicy } from "../../transports/listener.ts";
import type { StreamHandler, StreamWriter } from "../../transports/tcp/stream.ts";
import { forwardHttp } from "./forward-http.ts";
import { forwardTcp } from "./forward-tcp.ts";
import type { Link } from "./link/link.ts";
import { type ClusterRole, letFinish } from "./role.ts";

/** The role of a server while another leads. It has no state, and forwards every caller to the leader. */
export class Standby implements ClusterRole {
  private isLeaving = false;

  constructor(
    private readonly link: Link,
    private readonly allowedHosts: readonly string[],
  ) {}

  get canServe(): boolean {
    return !this.isLeaving && this.link.isLively;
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
