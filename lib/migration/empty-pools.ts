// Empties the pools that a deploy removes: a migration with no destination.
import { type Outcome, runMigration } from "./migrate";
import {
  createExactOptions,
  type Dependencies,
  type MigrationLimits,
  type MigrationOptions,
} from "./options";

export interface EmptySettings extends MigrationLimits, Pick<MigrationOptions, "excludedPools" | "verify"> {}

const createOptions = (pools: readonly string[], settings: EmptySettings): MigrationOptions =>
  createExactOptions(settings, [...pools, ...(settings.excludedPools ?? [])], undefined);

/** `pools` are full names in one cluster. They are cordoned together, so no pod moves from one to another. */
export const drainPools = (
  pools: readonly string[],
  settings: EmptySettings,
  dependencies: Dependencies,
): Promise<Outcome> => runMigration(createOptions(pools, settings), dependencies);
