import { readStored, writeStored } from "./storage.ts";

const storageKey = "latchd-theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
// Swagger UI uses the same class name for its dark theme.
const darkClass = "dark-mode";
const { classList } = document.documentElement;

/** Shows the theme that was chosen, or else the system's. */
export function followTheme(): void {
  const apply = (): void => {
    const chosen = readStored("localStorage", storageKey);
    classList.toggle(darkClass, chosen ? chosen === "dark" : prefersDark.matches);
  };
  apply();
  prefersDark.addEventListener("change", apply);
}

/** Toggles the theme. Choosing the system's theme clears the saved choice, so the page follows the system again. */
export function switchTheme(): void {
  const isDark = classList.toggle(darkClass);
  const chosen = isDark ? "dark" : "light";
  writeStored("localStorage", storageKey, isDark === prefersDark.matches ? undefined : chosen);
}
