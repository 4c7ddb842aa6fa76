// Generated from src/ by npm run generate.
/** Where a server takes HTTP requests. */
export interface ServerAddress {
    /** For messages, and to tell two addresses apart. */
    readonly name: string;
    /** A request's path is appended to this. */
    readonly base: string;
    readonly socketPath?: string | undefined;
}
/** Reads URLs, `host:port` pairs and socket paths. Each text may list several, with commas between. */
export declare function parseAddresses(servers: string | readonly string[]): ServerAddress[];
