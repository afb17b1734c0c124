import type { JsonObject } from "../../expression/json";
import type { Slice } from "./slice";

/** One set of values, and the part of the stack that is evaluated with them. */
export interface TestCase {
  readonly values: JsonObject;
  readonly slice: Slice;
  /** The same values, with the slice from `createPolicySlice`. */
  readonly policyCase?: TestCase;
}

/** A violated rule, a value of the wrong type, or an error. */
export interface Problem {
  /** The block's address, such as `var.size` or `check.health`. */
  readonly address: string;
  readonly message: string;
  /** True if Terraform could not evaluate something, and false for a violated rule or type constraint. */
  readonly isError: boolean;
}

/** The problems of each test case that Terraform has evaluated. An empty list means that the values are accepted. */
export type Outcomes = Map<TestCase, readonly Problem[]>;
