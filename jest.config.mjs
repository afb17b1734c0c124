/* global process */
import { availableParallelism } from "node:os";

const common = {
  roots: ["<rootDir>/test"],
  transform: { "\\.ts$": ["@swc/jest", { jsc: { target: "es2022" } }] },
  moduleNameMapper: {
    "^cdktf-keepers$": "<rootDir>/lib",
    "^cdktf-keepers/(conditions|core|plan|testing)$": "<rootDir>/lib/$1",
  },
  setupFiles: ["<rootDir>/test/support/environment.ts"],
};

/** @type {import("jest").Config} */
export default {
  // Tests of a migration wait in real time for half of their duration, so one extra worker keeps the cores busy.
  maxWorkers: availableParallelism() + 1,
  // A worker's heap grows with each file, and so does the cost of each process that it forks.
  workerIdleMemoryLimit: "400MB",
  testTimeout: 300_000,
  testSequencer: "<rootDir>/test/support/sequencer.mjs",
  // The real suite's cases wait in real time, for a minute or two each.
  ...(process.env.KEEPERS_REAL_TOOLS && { testTimeout: 900_000, maxWorkers: 4, maxConcurrency: 8 }),
  projects: [
    {
      ...common,
      displayName: "unit",
      testMatch: ["**/*.test.ts"],
      testPathIgnorePatterns: ["\\.(tf|slow|install|real)\\.test\\.ts$"],
    },
    {
      ...common,
      displayName: "terraform",
      testMatch: ["**/*.{tf,slow}.test.ts"],
      globalSetup: "<rootDir>/test/support/global-setup.ts",
    },
    {
      ...common,
      displayName: "install",
      testMatch: ["**/*.install.test.ts"],
      globalSetup: "<rootDir>/test/support/global-setup.ts",
    },
    {
      ...common,
      displayName: "real",
      testMatch: ["**/*.real.test.ts"],
      globalSetup: "<rootDir>/test/real/support/global-setup.ts",
    },
  ],
};
