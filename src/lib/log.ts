export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

/** A structured log. Never pass it a secret, such as a token, a password or an id that gives access. */
export interface Log {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
}

export interface LogOptions {
  format: "text" | "json";
  debug: boolean;
  write(line: string): void;
}

/** Control characters are escaped, so that a user's text can neither forge a line nor drive a terminal. */
function escapeControls(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function textLine(level: string, message: string, fields: LogFields): string {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}=${/^[^\s"=]+$/.test(String(value)) ? value : JSON.stringify(value)}`);
  return `${new Date().toISOString()} ${level.toUpperCase().padEnd(5)} ${message}${pairs.join("")}`;
}

export function createLog({ format, debug, write }: LogOptions): Log {
  const at =
    (level: string) =>
    (message: string, fields: LogFields = {}): void => {
      const line =
        format === "json"
          ? JSON.stringify({ time: new Date().toISOString(), level, message, ...fields })
          : textLine(level, message, fields);
      write(`${escapeControls(line)}\n`);
    };
  return { debug: debug ? at("debug") : () => {}, info: at("info"), warn: at("warn"), error: at("error") };
}

export const silentLog: Log = createLog({ format: "text", debug: false, write: () => {} });
