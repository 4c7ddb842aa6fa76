import { messageOf, SetupError, systemCodeOf } from "../lib/errors.ts";

/** Runs `listen`, and turns the system's refusal into advice. */
export function bind<Bound>(flagName: string, address: string, listen: () => Bound): Bound {
  try {
    return listen();
  } catch (error) {
    if (error instanceof SetupError) throw error;
    const isTaken = systemCodeOf(error) === "EADDRINUSE";
    throw new SetupError(
      isTaken
        ? `${address} is already in use, perhaps by another latchd; stop that, or choose another with --${flagName}`
        : `cannot listen on ${address} (${messageOf(error).split("\n")[0]}); check --${flagName} and the address`,
    );
  }
}
