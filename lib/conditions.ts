export { type Duration } from "./constructs/expression/methods/strings";
export { Expr, expr, now, raw, workspace } from "./constructs/expression/expr";
export { instancesOf, iteratorOf, type TypedIterator } from "./constructs/expression/for-each";
export { type Operand, type ValueOf } from "./constructs/expression/operand";
export { type Typed } from "./constructs/expression/value-type";
export { type TokenOf } from "./constructs/expression/token";
export { type Optional, type Type, types } from "./constructs/expression/types";
export { Check, type CheckProps } from "./constructs/conditions/check";
export { type CidrOptions, isCidr, noCidrOverlap, withinCidr } from "./constructs/conditions/cidr";
export { areGcpLabels, type GcpNameOptions, isGcpName } from "./constructs/conditions/gcp";
export { Guard, type GuardProps } from "./constructs/conditions/guard";
export { msg } from "./constructs/conditions/message";
export { addPolicy, type ResourceClass } from "./constructs/conditions/policy";
export { type ConfigOf, type ConfigValue } from "./constructs/conditions/policy/schema";
export { postcondition, precondition } from "./constructs/conditions/pre-and-postconditions";
export {
  type Bounds,
  exactlyOneOf,
  hasKeys,
  hasLength,
  inRange,
  matches,
  noneOf,
  notEmpty,
  oneOf,
  unique,
} from "./constructs/conditions/built-in";
export { each, Rule, rule, type Rules } from "./constructs/conditions/rule";
export { Variable, type VariableProps } from "./constructs/conditions/variable";
export type * from "./constructs/signature-types/conditions";
