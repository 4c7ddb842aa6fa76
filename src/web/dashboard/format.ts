import { formatDuration } from "../../lib/duration.ts";

export function count(number: number): string {
  return number.toLocaleString("en");
}

export function counted(number: number, noun: string): string {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

export function span(seconds: number): string {
  return formatDuration(seconds * 1000);
}

/** Formats a duration that is still growing, without milliseconds, which would only flicker. */
export function runningSpan(seconds: number): string {
  return seconds < 1 ? "0s" : span(seconds);
}

export function ago(unixSeconds: number): string {
  const seconds = Date.now() / 1000 - unixSeconds;
  return seconds < 60 ? "just now" : `${span(seconds - (seconds % 60))} ago`;
}

export function timeOfDay(unixMs: number): string {
  return new Date(unixMs).toLocaleTimeString("en-GB");
}

export function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10));
  return `${(bytes / 1024 ** power).toFixed(power > 0 ? 1 : 0)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/** Turns a server's message, which is written to follow "latchd: ", into a sentence. */
export function sentence(message: string): string {
  const capitalised = /^\w+:/.test(message) ? message : message.replace(/^[a-z]/, (first) => first.toUpperCase());
  return /[.!?]$/.test(capitalised) ? capitalised : `${capitalised}.`;
}
