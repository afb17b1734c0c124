// The types that the core adds to those in ./conditions.ts.
export type { MigrationProps, OPTIONS, OverrideMethod, ValueTypes } from "../../contract/migration-options";
export type { ProvisionerOptions, RemoteOptions } from "../lifecycle/provision";
export type { BaseHandover } from "../replacement/handover";
