import { type Clock, yieldToEventLoop } from "../../lib/clock.ts";
import { systemRandom } from "../../lib/random.ts";
import type { LatchdError } from "../../protocol/errors.ts";
import type { LeaderLease } from "../../store/postgres/leader-lease.ts";
import type { Peer } from "../../transports/http/route.ts";
import type { ListenerPolicy } from "../../transports/listener.ts";
import { openLineStream } from "../../transports/tcp/line-stream.ts";
import type { StreamHandler, StreamWriter } from "../../transports/tcp/stream.ts";
import type { BackendOptions } from "../backend.ts";
import { clusterRoute } from "../cluster-route.ts";
import { type LeaderRuntime, openLeaderRuntime } from "../leader-runtime.ts";
import { openListener } from "../open-listeners.ts";
import { answerHttp } from "./forward-http.ts";
import type { Channel } from "./link/channel.ts";
import { type ForwardedCaller, Link } from "./link/link.ts";
import { type ClusterRole, letFinish } from "./role.ts";

export interface LeaderOptions extends BackendOptions {
  clock: Clock;
  lease: Pick<LeaderLease, "epoch" | "store" | "isValid" | "resign">;
  /** Given while the lease is not won yet. */
  elected?: Promise<void>;
}

/** The leader's role for one epoch: it serves its own callers and those that standbys forward. */
export class Leader implements ClusterRole {
  private readonly links = new Set<Link>();
  /** The standbys' listener policies, interned, since a router is built for each policy object. */
  private readonly listeners = new Map<string, ListenerPolicy>();
  private leaving: Promise<void> | undefined;

  private constructor(
    private readonly options: LeaderOptions,
    private readonly runtime: LeaderRuntime,
  ) {}

  static async open(options: LeaderOptions): Promise<Leader> {
    const { lease } = options;
    const runtime = await openLeaderRuntime({
      ...options,
      store: lease.store,
      epoch: lease.epoch,
      random: systemRandom,
      serverRoutes: clusterRoute(() => ({ role: "leader", epoch: lease.epoch })),
      requestStop: () => options.requestStop(),
      mayGrant: () => lease.isValid(),
      // If a commit's outcome is unknown, resign. The next leader reloads its state from the database.
      onUncertain: () => void lease.resign(),
    });
    return new Leader(options, runtime);
  }

  get canServe(): boolean {
    return !this.leaving && this.options.lease.isValid();
  }

  accept(listener: ListenerPolicy, writer: StreamWriter): StreamHandler {
    return openLineStream(this.runtime.context, listener, writer);
  }

  fetch(listener: ListenerPolicy, request: Request, peer: Peer): Response | Promise<Response> {
    return this.runtime.http.fetch(listener, request, peer);
  }

  acceptStandby(writer: StreamWriter): StreamHandler {
    const { clock, settings, lease } = this.options;
    const answer = (channel: Channel, introduction: ForwardedCaller): void => this.answer(channel, introduction);
    const link = new Link({ writer, clock, secretKey: settings.secretKey, epoch: lease.epoch, side: "leader", answer });
    this.links.add(link);
    void link.closed.then(() => this.links.delete(link));
    return link;
  }

  leave(reason?: LatchdError): Promise<void> {
    this.leaving ??= this.handOver(reason);
    return this.leaving;
  }

  private async handOver(reason?: LatchdError): Promise<void> {
    const { context } = this.runtime;
    for (const link of this.links) link.announceLeaving();
    this.runtime.drain(reason);
    await letFinish(() => context.dispatcher.isIdle);
    // Flush the journal, so that replies which grant a lease are sent before their connections close.
    await context.services.journal.commit([]).catch(() => {});
    await yieldToEventLoop();
    await this.runtime.close();
    for (const link of this.links) link.hangUp("this server no longer leads");
    await this.options.lease.resign();
  }

  private answer(channel: Channel, { listener: theirs, request }: ForwardedCaller): void {
    const listener = this.policyFor(theirs);
    if (request) void answerHttp(channel, request, (forwarded, peer) => this.fetch(listener, forwarded, peer));
    else channel.handler = this.accept(listener, channel);
  }

  /** A credential is needed if either server asks for one, so that no standby is a way around the leader's flags. */
  private policyFor(theirs: ListenerPolicy): ListenerPolicy {
    const name = JSON.stringify(theirs);
    let listener = this.listeners.get(name);
    if (!listener) {
      const anonymous = theirs.anonymous === "local" ? openListener(this.options.settings).anonymous : theirs.anonymous;
      listener = { ...theirs, anonymous };
      this.listeners.set(name, listener);
    }
    return listener;
  }
}
