import { render } from "preact";
import { followTheme } from "../theme.ts";
import { App } from "./app.tsx";
import { reconnect } from "./live.ts";
import { pageLocation, readLocation } from "./location.ts";
import { ignoreRepeatedPresses } from "./parts/steady.ts";
import { takeSignInLink, viewer } from "./session.ts";

function arrive(): void {
  const { page } = pageLocation.value;
  if (takeSignInLink()) reconnect();
  pageLocation.set(readLocation());
  if (pageLocation.value.page !== page) scrollTo(0, 0);
}

followTheme();
ignoreRepeatedPresses();
render(<App />, document.getElementById("page") as HTMLElement);
addEventListener("hashchange", arrive);
document.addEventListener("visibilitychange", reconnect);
document.addEventListener("keydown", (event) => {
  const isTyping = (event.target as Element).closest("input, textarea, select, dialog");
  if (event.key !== "/" || isTyping) return;
  event.preventDefault();
  document.querySelector<HTMLElement>("input[type=search]")?.focus();
});
arrive();
viewer.follow(reconnect);
reconnect();
