// Each binary's suite runs in a process of its own. The processes take turns, so that only one measures at a time.
import { once } from "node:events";
import type { Figure } from "./figures.ts";

/** What a suite's process says when its turn ends. After a round it has nothing to add. */
export interface TurnEnd {
  readonly figure?: Figure;
}

/** In a suite's process: ends this turn, and resolves when the next begins. */
export async function passTurn(end: TurnEnd = {}): Promise<void> {
  if (!process.send) return;
  process.send(end);
  await once(process, "message");
}
