// Reads the inputs of action.yml, which the runner passes as variables.
import { Client, LatchdError } from "../scripts/npm/generated/client/index.js";

const { env } = process;

function text(name) {
  return env[`INPUT_${name.toUpperCase()}`]?.trim() || undefined;
}

function invalid(name, remedy) {
  return new LatchdError("invalid_argument", `${name}: ${JSON.stringify(text(name))} will not do; give ${remedy}`);
}

function flag(name) {
  const given = text(name)?.toLowerCase() ?? "false";
  if (given !== "true" && given !== "false") throw invalid(name, "true or false");
  return given === "true" || undefined;
}

function integer(name, least, most = Number.POSITIVE_INFINITY) {
  const given = text(name);
  if (given === undefined) return undefined;
  if (/^[-+]?\d+$/.test(given) && Number(given) >= least && Number(given) <= most) return Number(given);
  throw invalid(name, `a whole number from ${least}${Number.isFinite(most) ? ` to ${most}` : ""}`);
}

function seconds(name, least) {
  const given = text(name)?.toLowerCase();
  if (given === undefined) return undefined;
  const amount = String.raw`(\d+(?:\.\d+)?)`;
  const parts = new RegExp(`^(?:${amount}d ?)?(?:${amount}h ?)?(?:${amount}m ?)?(?:${amount}s?)?$`).exec(given);
  const total = parts && [86_400, 3600, 60, 1].reduce((sum, unit, index) => sum + unit * (parts[index + 1] ?? 0), 0);
  if (!parts || total < least) throw invalid(name, `a duration of at least ${least}s, such as 90s or 1h30m`);
  return Math.ceil(total);
}

export function connect(options) {
  const [server, token, ca, namespace] = ["server", "token", "ca", "namespace"].map(text);
  return new Client({ server, token, ca, namespace, ...options });
}

export function readInputs() {
  const keys = (text("keys") ?? "").split("\n").flatMap((line) => line.trim() || []);
  const pool = text("pool");
  if (keys.length === 0 && !pool)
    throw new LatchdError("invalid_argument", "give keys or a pool; is a variable in them not set?");
  for (const name of ["count", "member"]) if (text(name) && !pool) throw invalid(name, "a pool with it");
  const { GITHUB_SERVER_URL, GITHUB_REPOSITORY, GITHUB_JOB, GITHUB_RUN_ID, GITHUB_RUN_NUMBER } = env;
  return {
    server: text("server"),
    token: text("token"),
    busyExit: integer("busy-exit", 0, 255),
    session: {
      name: text("name") ?? `${GITHUB_REPOSITORY?.split("/").at(-1)}/${GITHUB_JOB}#${GITHUB_RUN_NUMBER}`.slice(-60),
      client: "github-actions",
      project: GITHUB_REPOSITORY,
      branch: env.GITHUB_HEAD_REF || env.GITHUB_REF_NAME,
      ttlSeconds: seconds("ttl", 1),
    },
    target: pool
      ? { pool, count: integer("count", 1), member: text("member"), keys: keys.length > 0 ? keys : undefined }
      : keys,
    lock: {
      limit: integer("limit", 1),
      shared: flag("shared"),
      priority: integer("priority", -100, 100),
      supersede: flag("supersede"),
      preempt: flag("preempt"),
      tag: text("tag"),
      waitSeconds: seconds("wait", 0),
      reason: text("reason") ?? `${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}/actions/runs/${GITHUB_RUN_ID}`,
    },
  };
}
