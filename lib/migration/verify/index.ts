// The user's own check of the service. check.ts has its rules, verifier.ts its schedule, and run.ts one run.
import { BASE_NAME_LABEL } from "../../contract/names";
import type { VerifySettings } from "../../contract/verify-options";
import type { Problem } from "../../scheduler/problem";
import { listNewNodes, type Session } from "../session";
import { verifyOnce } from "./run";
import { withPoolVariables } from "./settings";
import { Verifier } from "./verifier";

export type { Verifier };

/** Calls `work` with a paused verifier for each command. No run is active once this settles. */
export async function withVerifiers(
  session: Session,
  signal: AbortSignal,
  work: (session: Session, verifiers: readonly Verifier[]) => Promise<void>,
): Promise<void> {
  const done = new AbortController();
  const stop = AbortSignal.any([signal, done.signal]);
  const verifiers = listSettings(session).map((settings) => new Verifier(session, settings, stop));
  try {
    await work(session, verifiers);
  } finally {
    done.abort();
    await Promise.all(verifiers.map((verifier) => verifier.pauseRuns()));
  }
}

/** Runs each command once. Returns the failures, or undefined if there is no command. */
export async function verifyRollback(session: Session): Promise<Problem[] | undefined> {
  const commands = listSettings(session);
  return commands.length > 0 ? verifyOnce(session, commands) : undefined;
}

function listSettings(session: Session): VerifySettings[] {
  const { options, connection } = session;
  const baseName = listNewNodes(session)[0]?.labels[BASE_NAME_LABEL];
  const pool = { name: options.to, baseName, clusterId: connection.clusterId };
  return (options.verify ?? []).map((settings) => withPoolVariables(settings, pool));
}
