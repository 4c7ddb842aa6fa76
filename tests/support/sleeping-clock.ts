// A preload that stands in for a laptop's sleep: the wall clock moves on and the monotonic clock does not. The file
// that SLEPT_FILE names has one byte for each minute of sleep so far.
import { statSync } from "node:fs";

const now = Date.now;
Date.now = () => now() + statSync(process.env.SLEPT_FILE).size * 60_000;
