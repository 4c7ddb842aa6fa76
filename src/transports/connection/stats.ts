import { may } from "../../access/policy.ts";
import type { Principal } from "../../access/principal.ts";
import { seconds } from "../../engine/leases/claim-reports.ts";
import type { Resource } from "../../engine/locks/resource.ts";
import type { SubscriberGroup } from "../../engine/signals/subscriber-group.ts";
import type { Connections } from "./connections.ts";

/** A document as a sequence of strings. The generator's return value is the last of them. */
export type TextPieces = Generator<string, string>;

const visitsPerPiece = 5000;
/** Writing an entry costs about as much as this many visits. */
const visitsPerEntry = 10;

/**
 * The `stats` document, limited to what the principal may read. It is generated lazily in small pieces, so a document
 * of any size neither stalls the server nor fills its memory. Only a document of one piece is a consistent snapshot.
 */
export function* statsPieces(connections: Connections, principal: Principal, prefix = ""): TextPieces {
  const { locks, signals, clock } = connections.services;
  let text = `${prefix}{"connections":${connections.size}`;
  let visits = 0;

  /** Writes one JSON array. `entryOf` returns false for an item that belongs to another list. */
  function* list<Item>(name: string, sources: StatsSource<Item>[], entryOf: (item: Item) => object | false) {
    let separator = "";
    text += `,"${name}":[`;
    for (const source of sources) {
      if (source.isReadable?.() === false) continue;
      for (const item of source.values()) {
        const entry = entryOf(item);
        if (entry) {
          text += separator + JSON.stringify(entry);
          separator = ",";
        }
        visits += entry ? visitsPerEntry : 1;
        if (visits < visitsPerPiece) continue;
        yield text;
        text = "";
        visits = 0;
        if (source.isReadable?.() === false) break;
      }
    }
    text += "]";
  }

  const keys = [...locks.resources.spaces("lock").values(), ...locks.resources.spaces("semaphore").values()].map(
    ({ namespace, resources }) => ({
      values: () => resources.values(),
      isReadable: () => may(principal, "read", namespace),
    }),
  );
  const foreign = (namespace: string): string | undefined =>
    namespace === principal.defaultNamespace ? undefined : namespace;

  const lock = (resource: Resource): object => {
    const claim = (resource.holder ?? resource.holders().next().value)?.claim;
    return {
      key: resource.key.toWellFormed(),
      owner_conn_id: claim?.claimant.label.connectionId ?? 0,
      lease_expires_in_s: claim ? seconds(claim.deadlineMs - clock.nowMs()) : 0,
      waiters: resource.waiterCount,
      namespace: foreign(resource.space.namespace),
    };
  };
  const semaphore = ({ key, limit, holderCount, waiterCount, space }: Resource): object => ({
    key: key.toWellFormed(),
    limit,
    holders: holderCount,
    waiters: waiterCount,
    namespace: foreign(space.namespace),
  });
  const idle = ({ key, idleSinceMs, space }: Resource): object => ({
    key: key.toWellFormed(),
    idle_s: seconds(clock.nowMs() - idleSinceMs),
    namespace: foreign(space.namespace),
  });
  const channel = ({ pattern, group, members, namespace }: SubscriberGroup): object => ({
    pattern: pattern.toWellFormed(),
    group: group.toWellFormed() || undefined,
    listeners: members.length,
    namespace: foreign(namespace),
  });

  yield* list("locks", keys, (key) => key.isUsed && key.limit === 1 && lock(key));
  yield* list("semaphores", keys, (key) => key.limit > 1 && key.isUsed && semaphore(key));
  yield* list("idle_locks", keys, (key) => !key.isUsed && key.limit === 1 && idle(key));
  yield* list("idle_semaphores", keys, (key) => key.limit > 1 && !key.isUsed && idle(key));
  // Groups added during the walk come last. Without this bound, a steady flow of them would keep it going for ever.
  const groups = { values: () => signals.groups.values().take(signals.groups.size) };
  yield* list("signal_channels", [groups], (one) => may(principal, "read", one.namespace) && channel(one));
  return `${text}}\n`;
}

interface StatsSource<Item> {
  values(): Iterable<Item>;
  /** Asked again for each piece, since a slow reader may lose the right meanwhile. */
  isReadable?(): boolean;
}
