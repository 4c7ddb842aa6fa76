import { limits } from "../../config/limits.ts";
import { Mutex } from "../../lib/mutex.ts";
import { LatchdError } from "../../protocol/errors.ts";
import type { EventMembers, EventType } from "../../protocol/events.ts";
import type { Journal } from "../../store/journal.ts";
import { logEvent, type Store } from "../../store/store.ts";
import type { Feature } from "../features.ts";
import type { LockTable } from "../locks/lock-table.ts";
import type { MemberDefinition, MemberPool } from "../locks/pool.ts";
import { poolRecords, type StoredPoolMember } from "./records.ts";
import { unknownMember, unknownPool } from "./refusals.ts";

/** Which pool is changed, by whom and why. */
export interface PoolChange {
  readonly namespace: string;
  readonly pool: string;
  readonly actor: string;
  readonly reason?: string | undefined;
}

function encode(members: readonly MemberDefinition[]): StoredPoolMember[] {
  return members.map(({ name, data, disabled }) => ({
    name,
    data: data && JSON.stringify(data),
    disabled: disabled && { reason: disabled.reason },
  }));
}

function decode({ name, data, disabled }: StoredPoolMember): MemberDefinition {
  return { name, data: data === undefined ? undefined : JSON.parse(data), disabled };
}

/** Stores the definitions of pools, and gives each to the lock table once it is stored. */
export class Pools implements Feature {
  /** Each change starts from the one before, so that two at once lose neither. */
  private readonly mutex = new Mutex();

  constructor(private readonly options: { store: Store; journal: Journal; locks: LockTable }) {}

  /** It must run before the waiters are restored, or those of a pool would lose their places. */
  async start(): Promise<void> {
    const { store, locks } = this.options;
    for await (const { scope, key, value } of poolRecords.all(store))
      locks.setPool(scope, key, value.members.map(decode));
  }

  dropNamespace(namespace: string): Promise<void> {
    return this.mutex.runExclusive(() => {
      for (const { name } of this.inNamespace(namespace)) this.options.locks.setPool(namespace, name, undefined);
    });
  }

  /** Throws if there is no such pool. */
  require(namespace: string, name: string): MemberPool {
    const pool = this.options.locks.resources.poolOf(namespace, name);
    if (!pool?.definition) throw unknownPool(name);
    return pool;
  }

  /** Defines a pool, or replaces its members. One that stays in it and was disabled is still disabled. */
  set(change: PoolChange, members: readonly MemberDefinition[]): Promise<void> {
    const { locks, journal } = this.options;
    return this.mutex.runExclusive(async () => {
      const pool = locks.resources.poolOf(change.namespace, change.pool);
      if (!pool?.definition && this.inNamespace(change.namespace).length >= limits.pools)
        throw new LatchdError("limit_exceeded", `a namespace has at most ${limits.pools} pools; remove some`);
      const disabled = new Map(pool?.definition?.map(({ name, disabled }) => [name, disabled]));
      const next = members.map((member) => ({ ...member, disabled: disabled.get(member.name) }));
      const bytes = JSON.stringify(encode(next)).length;
      await this.write(
        change,
        next,
        "pool.set",
        next.map(({ name }) => name),
        () => journal.admitData(bytes),
      );
    });
  }

  /** Removes these members or, without any, the pool. Resolves to false if there was no such pool to remove. */
  remove(change: PoolChange, names?: readonly string[]): Promise<boolean> {
    return this.mutex.runExclusive(async () => {
      if (!names && !this.options.locks.resources.poolOf(change.namespace, change.pool)?.definition) return false;
      const gone = new Set(names);
      const rest = names && this.definitionWith(change, names).filter(({ name }) => !gone.has(name));
      if (rest?.length === 0)
        throw new LatchdError(
          "invalid_argument",
          "members: none would be left; disable them, or remove the whole pool",
        );
      await this.write(change, rest, "pool.removed", names);
      return true;
    });
  }

  setDisabled(change: PoolChange, names: readonly string[], isDisabled: boolean): Promise<void> {
    return this.mutex.runExclusive(() => {
      const chosen = new Set(names);
      const disabled = isDisabled ? { reason: change.reason } : undefined;
      const next = this.definitionWith(change, names).map((one) => (chosen.has(one.name) ? { ...one, disabled } : one));
      return this.write(change, next, isDisabled ? "pool.disabled" : "pool.enabled", names);
    });
  }

  private inNamespace(namespace: string): MemberPool[] {
    return [...this.options.locks.resources.pools().filter((pool) => pool.namespace === namespace)];
  }

  /** The pool's members, among which must be all of `names`. */
  private definitionWith({ namespace, pool: name }: PoolChange, names: readonly string[]): readonly MemberDefinition[] {
    const pool = this.require(namespace, name);
    for (const member of names) if (!pool.fits({ name, count: 1, member })) throw unknownMember(pool, member);
    return pool.definition ?? [];
  }

  /** A change that changes nothing is neither stored nor logged, as when `latchd.toml` repeats a pool at each start. */
  private async write(
    { namespace, pool, actor, reason }: PoolChange,
    members: readonly MemberDefinition[] | undefined,
    type: EventType,
    names: readonly string[] | undefined,
    admit?: () => Promise<void> | void,
  ): Promise<void> {
    const { locks, journal } = this.options;
    const earlier = locks.resources.poolOf(namespace, pool)?.definition;
    const stored = members && encode(members);
    if (earlier && JSON.stringify(encode(earlier)) === JSON.stringify(stored)) return;
    await admit?.();
    const shown: EventMembers = { members: names?.slice(0, limits.listedNames), count: names?.length };
    await journal.commit([
      stored ? poolRecords.put(namespace, pool, { members: stored }) : poolRecords.remove(namespace, pool),
      logEvent({ type, namespace, key: pool, actor, reason, ...shown }),
    ]);
    locks.setPool(namespace, pool, members);
  }
}
