function opener(): string[] | undefined {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY, WSL_DISTRO_NAME } = process.env;
  if (BROWSER) return [BROWSER];
  if (process.platform === "darwin") return ["open"];
  // Not `start`, since cmd.exe would read the address as a command line.
  if (process.platform === "win32") return ["rundll32", "url.dll,FileProtocolHandler"];
  if (WSL_DISTRO_NAME) return ["rundll32.exe", "url.dll,FileProtocolHandler"];
  return DISPLAY || WAYLAND_DISPLAY ? ["xdg-open"] : undefined;
}

/** Hands an address to the user's browser. False if there is none to start; true does not prove that a page opened. */
export function openBrowser(url: string): boolean {
  const command = opener();
  if (!command) return false;
  try {
    Bun.spawn([...command, url], { stdio: ["ignore", "ignore", "ignore"], detached: true }).unref();
    return true;
  } catch {
    return false;
  }
}
