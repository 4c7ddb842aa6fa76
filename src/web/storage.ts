type StorageName = "localStorage" | "sessionStorage";

/** Browser storage that tolerates failure: a browser that blocks a site's data throws on any access. */
export function readStored(storage: StorageName, key: string): string | undefined {
  try {
    return window[storage].getItem(key) ?? undefined;
  } catch {
    return undefined;
  }
}

export function writeStored(storage: StorageName, key: string, value: string | undefined): void {
  try {
    if (value === undefined) window[storage].removeItem(key);
    else window[storage].setItem(key, value);
  } catch {
    // Without storage, the value lasts only until the page is reloaded.
  }
}
