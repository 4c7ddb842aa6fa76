import type { Command } from "commander";
import { addExamples } from "../../flags.ts";
import { defineLifecycle } from "./lifecycle.ts";
import { defineListings } from "./listings.ts";
import { defineRights } from "./rights.ts";

export function defineAgent(command: Command): void {
  defineLifecycle(command);
  defineListings(command);
  defineRights(command);
  addExamples(
    command,
    "latchd agent add reviewer",
    "latchd agent grant reviewer deploys=read",
    "latchd run --agent reviewer review-42 -- ./review.sh",
  );
}
