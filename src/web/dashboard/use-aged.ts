import { type FeedResult, useAge } from "./feed.ts";

/** How each member of a result moves with time. */
const directions: Readonly<Record<string, number>> = {
  age_seconds: 1,
  head_wait_seconds: 1,
  longest_wait_seconds: 1,
  remaining_seconds: -1,
};

function advance(value: unknown, seconds: number): unknown {
  if (Array.isArray(value)) return value.map((item) => advance(item, seconds));
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [
      name,
      typeof member === "number" && Object.hasOwn(directions, name)
        ? Math.max(0, member + (directions[name] ?? 0) * seconds)
        : advance(member, seconds),
    ]),
  );
}

/** A listing whose ages and times left run on between two answers. */
export function useAged<Result>(answer: FeedResult<Result>): Result | undefined {
  return advance(answer.result, useAge(answer)) as Result | undefined;
}
