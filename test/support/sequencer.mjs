// Starts the longest test files first, so that all workers finish together. Without cached durations, as on a new
// machine, Jest orders the files by size.
import Sequencer from "@jest/test-sequencer";

/** In descending order of duration. A file that matches no pattern is a unit test, and runs last. */
const PATTERNS = [
  /\/real\/cases\./,
  /\/real\/changes\./,
  /\.install\.test\.ts$/,
  /\/test\/(deploy|status|package)\/.*\.tf\.test\.ts$/,
  /\/real\/(real-nodes\/requests|reconciling|restarts|deploy|scenarios|upgrade|defaults|readme)\./,
  /\.(real|tf|slow)\.test\.ts$/,
  /properties\.test\.ts$/,
];

function getRank({ path }) {
  const index = PATTERNS.findIndex((pattern) => pattern.test(path));
  return index === -1 ? PATTERNS.length : index;
}

export default class LongestFirstSequencer extends Sequencer {
  // eslint-disable-next-line keepers/vocabulary -- Jest calls this method by name.
  sort(tests) {
    return super.sort(tests).toSorted((first, second) => getRank(first) - getRank(second));
  }
}
