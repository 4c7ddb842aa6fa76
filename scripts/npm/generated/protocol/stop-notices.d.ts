// Generated from src/ by npm run generate.
/** Who ended another caller's lease or wait, and why. Only `principal` and `address` are verified. */
export interface StopActor {
    readonly principal: string;
    readonly owner?: string | undefined;
    readonly address?: string | undefined;
    readonly reason?: string | undefined;
}
/** Who asked for a stop notice and why, as results and errors carry it. */
export interface StopAttribution {
    readonly stopped_by?: string | undefined;
    readonly stop_reason?: string | undefined;
}
/** Adds who and why to a notice's text. The reason is another caller's words, so it is quoted. */
export declare function attributeStop(explanation: string, { stopped_by, stop_reason }: StopAttribution): string;
/** A pause as results and errors carry it. */
export interface ShownPause {
    readonly key: string;
    readonly owner: string;
    readonly principal: string;
    readonly reason: string;
    readonly below?: number | undefined;
    readonly remaining_seconds?: number | undefined;
}
/** The reason is another caller's words, so it is quoted. */
export declare function describePause({ key, owner, principal, reason, below, remaining_seconds }: ShownPause): string;
