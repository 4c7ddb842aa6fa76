// Generated from src/ by npm run generate.
/** Where a server takes HTTP requests. */
export interface ServerAddress {
    /** The address as errors show it. Two addresses with one name are the same server. */
    readonly name: string;
    /** A request's path is appended to this. */
    readonly base: string;
    readonly socketPath?: string | undefined;
}
/** Reads URLs, `host:port` pairs and socket paths. Each text may list several, with commas between. */
export declare function parseAddresses(servers: string | readonly string[]): ServerAddress[];
