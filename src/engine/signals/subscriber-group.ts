export interface PublishedSignal {
  readonly namespace: string;
  readonly channel: string;
  readonly payload: Buffer;
}

export interface SignalSubscriber {
  /** Whether the subscriber may read the namespace. Checked for each signal, since rights can change. */
  mayHear(namespace: string): boolean;
  /** Queues a copy of the signal, or returns false if the buffer is full. Must not subscribe or unsubscribe. */
  offer(signal: PublishedSignal): boolean;
  /** Disconnects a subscriber whose buffer is full. */
  evict(): void;
}

/** The subscribers of one pattern that share a group name, or that have none. */
export class SubscriberGroup {
  /** In the order they joined. */
  readonly members: SignalSubscriber[] = [];
  /** Round robin: the index of the member to try first. */
  private next = 0;

  constructor(
    readonly namespace: string,
    readonly pattern: string,
    readonly group: string,
  ) {}

  remove(member: SignalSubscriber): void {
    const index = this.members.indexOf(member);
    this.members.splice(index, 1);
    if (index < this.next) this.next--;
  }

  /** Gives the signal to the next member that has room. If none has, the first one tried is added to `slow`. */
  offerToOne(signal: PublishedSignal, slow: SignalSubscriber[]): boolean {
    let firstFull: SignalSubscriber | undefined;
    for (let step = 0; step < this.members.length; step++) {
      const index = (this.next + step) % this.members.length;
      const member = this.members[index] as SignalSubscriber;
      if (!member.mayHear(this.namespace)) continue;
      if (member.offer(signal)) {
        this.next = index + 1;
        return true;
      }
      firstFull ??= member;
    }
    if (firstFull) slow.push(firstFull);
    return false;
  }
}
