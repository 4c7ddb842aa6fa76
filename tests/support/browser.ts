import { chromium } from "playwright-core";
import { findChromium } from "./programs.ts";

/**
 * Starts Chromium; share one per file, and close it in `afterAll`.
 *
 * `newPage(options)` gives a Playwright page with a profile of its own; `options` are those of `newContext`. The page
 * also has `errors` (console errors and uncaught exceptions) and `outside` (the URLs of requests to anything but this
 * machine, which are blocked), and `await using` closes it.
 */
export async function launchBrowser() {
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: [
      "--disable-background-networking",
      // Redirects and the browser's own requests pass no route, so no other name may resolve.
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    ],
  });
  const isOutside = ({ protocol, hostname }) =>
    /^(http|ws)s?:$/.test(protocol) && !["127.0.0.1", "localhost"].includes(hostname);

  const newPage = async (options = {}) => {
    const context = await browser.newContext(options);
    const [errors, outside] = [[], []];
    context.on("console", (message) => message.type() === "error" && errors.push(message.text()));
    context.on("weberror", (failure) => errors.push(String(failure.error())));
    context.on("request", (request) => isOutside(new URL(request.url())) && outside.push(request.url()));
    await context.route(isOutside, (route) => route.abort());
    return Object.assign(await context.newPage(), { errors, outside, [Symbol.asyncDispose]: () => context.close() });
  };
  const close = () => browser.close();
  return { newPage, close, [Symbol.asyncDispose]: close };
}
