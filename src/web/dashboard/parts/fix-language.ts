// uPlot hands the browser's language to Intl as it loads. A tag that Intl refuses, such as Chromium's "en-US@posix"
// under the C locale, would leave the whole page blank.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, "language", { value: "en" });
}
