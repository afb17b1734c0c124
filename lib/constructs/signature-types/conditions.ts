// Types that appear in public signatures. They are exported so that a user's declaration files can name them.
export type { Conditional, Methods, Visit } from "../expression/methods/base";
export type { BooleanMethods } from "../expression/methods/booleans";
export type { CollectionMethods } from "../expression/methods/collections";
export type { ListMethods } from "../expression/methods/lists";
export type { NumberMethods } from "../expression/methods/numbers";
export type { ParsingMethods } from "../expression/methods/parsing";
export type { StringMethods } from "../expression/methods/strings";
export type { Entry, Loop, Node, Operator, Parts, Projection } from "../expression/nodes";
export type {
  Advised,
  Argument,
  AttributesOf,
  Collection,
  Condition,
  ElementOf,
  Flattened,
  Instances,
  KeyOf,
  Mapped,
  MemberKey,
  MemberOf,
  NotNull,
  Pattern,
  Present,
} from "../expression/operand";
export type { AnyResource } from "../expression/resources";
export type { TERM, Term, ValueType } from "../expression/value-type";
