// These wait for minutes, so they run in virtual time. The real suite runs them too.
import { ADVANCED_CASES, runCase } from "./cases";
import { VirtualBackend } from "./backends/virtual";

test.each(ADVANCED_CASES.map((testCase) => [testCase.id, testCase.title, testCase] as const))(
  "%s: %s",
  async (_id, _title, testCase) => {
    const backend = VirtualBackend.fromCase(testCase);
    await backend.simulation.time.runUntilSettled(runCase(backend, testCase));
    expect(backend.cluster.store.getEntries("leases").size).toBe(0);
  },
);
