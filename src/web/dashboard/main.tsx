import { render } from "preact";
import { followTheme } from "../theme.ts";
import { App } from "./app.tsx";
import { refresh } from "./feed.ts";
import { pageLocation, readLocation } from "./location.ts";
import { signInWithLink } from "./session.ts";

async function arrive(): Promise<void> {
  await signInWithLink();
  pageLocation.set(readLocation());
  scrollTo(0, 0);
  refresh();
}

followTheme();
render(<App />, document.getElementById("page") as HTMLElement);
addEventListener("hashchange", arrive);
document.addEventListener("visibilitychange", refresh);
document.addEventListener("keydown", (event) => {
  const isTyping = (event.target as Element).closest("input, textarea, select, dialog");
  if (event.key !== "/" || isTyping) return;
  event.preventDefault();
  document.querySelector<HTMLElement>("input[type=search]")?.focus();
});
arrive();
