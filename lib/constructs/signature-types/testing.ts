// The types that the matchers add to those in ./conditions.ts.
export type { MatcherResult } from "../testing/result";
export type { toAccept, toReject } from "../testing/to-accept";
export type { toHaveRule } from "../testing/to-have-rule";
export type { toRotate } from "../testing/to-rotate";
