type Place = "localStorage" | "sessionStorage";

/** Browser storage that tolerates failure: a browser that blocks a site's data throws on any access. */
export function readStored(place: Place, key: string): string | undefined {
  try {
    return window[place].getItem(key) ?? undefined;
  } catch {
    return undefined;
  }
}

export function writeStored(place: Place, key: string, value: string | undefined): void {
  try {
    if (value === undefined) window[place].removeItem(key);
    else window[place].setItem(key, value);
  } catch {
    // Without storage, the value lasts only until the page is reloaded.
  }
}
