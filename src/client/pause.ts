export { pause } from "./clock.ts";
