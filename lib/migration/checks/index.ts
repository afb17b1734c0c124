import type { Problem } from "../../scheduler/problem";
import type { Round } from "../round";

/** A condition that must hold before a move succeeds. It does no I/O. */
export interface Check {
  isPassing(round: Round): boolean;
  /** While this is true, no further pod starts to move. */
  blocksMoves?(round: Round): boolean;
  /** Why the check does not pass yet, the likeliest cause first. */
  listWaits?(round: Round): Problem[];
  /** Why the check will never pass. Any such problem stops the move. */
  listFailures?(round: Round): Problem[];
}

/** Every workload has been healthy for `soakMs`. */
export const createSoakCheck = (soakMs: number): Check => ({
  isPassing: ({ view, healthySince = Infinity }) => view.now - healthySince >= soakMs,
});
