export interface PublishedSignal {
  readonly namespace: string;
  readonly channel: string;
  readonly payload: Buffer;
}

export interface SignalSubscriber {
  /** Rights can change, so this is asked for each signal. */
  mayHear(namespace: string): boolean;
  /** Queues a copy, or returns false when it has no room. It must not subscribe or unsubscribe. */
  offer(signal: PublishedSignal): boolean;
  /** It fell too far behind. */
  evict(): void;
}

/** The subscribers of one pattern that share a group name, or that have none. */
export class SubscriberGroup {
  /** In the order they joined. */
  readonly members: SignalSubscriber[] = [];
  private turn = 0;

  constructor(
    readonly namespace: string,
    readonly pattern: string,
    readonly group: string,
  ) {}

  remove(member: SignalSubscriber): void {
    const index = this.members.indexOf(member);
    this.members.splice(index, 1);
    if (index < this.turn) this.turn--;
  }

  /** Gives the signal to the next member that has room. If none has, the one whose turn it was goes into `slow`. */
  offerToOne(signal: PublishedSignal, slow: SignalSubscriber[]): boolean {
    let firstFull: SignalSubscriber | undefined;
    for (let step = 0; step < this.members.length; step++) {
      const index = (this.turn + step) % this.members.length;
      const member = this.members[index] as SignalSubscriber;
      if (!member.mayHear(this.namespace)) continue;
      if (member.offer(signal)) {
        this.turn = index + 1;
        return true;
      }
      firstFull ??= member;
    }
    if (firstFull) slow.push(firstFull);
    return false;
  }
}
