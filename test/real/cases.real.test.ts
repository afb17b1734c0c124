import { BASIC_CASES, ADVANCED_CASES, runCase } from "../migration/cases";
import { runConcurrentCase } from "../migration/cases/concurrent";
import { RealBackend } from "./backend";

// The advanced cases are the longest, so they start first.
test.concurrent.each(ADVANCED_CASES)("$id: $title", (testCase) =>
  RealBackend.withBackend(testCase, {}, (backend) => runCase(backend, testCase)),
);

test.concurrent("two pools share their workloads and a bad edit", () =>
  RealBackend.withBackend({}, {}, (backend) => runConcurrentCase(backend, backend.cluster.workspace)),
);

test.concurrent.each(BASIC_CASES)("$id: $title", (testCase) =>
  RealBackend.withBackend(testCase, { stableSeconds: 5 }, (backend) => runCase(backend, testCase)),
);
