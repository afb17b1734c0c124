// Programs are often run without type checks, by tsx or as JavaScript, so each public function checks its arguments.
import { Token } from "cdktf";
import { Construct } from "constructs";
import { rejectSetKey } from "./set-keys";
import { isTyped } from "./value-type";

/** Throws a TypeError that names the function, the argument, the expected type and the actual value. */
export function rejectArgument(caller: string, name: string, expected: string, value: unknown): never {
  throw new TypeError(`${caller}: ${name} must be ${expected}, but it is ${describeArgument(value)}.`);
}

export function describeArgument(value: unknown): string {
  if (typeof value === "string") return `the string ${JSON.stringify(value)}`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (isTyped(value)) return "an expression";
  if (Construct.isConstruct(value)) return `the construct ${value.node.path}`;
  if (isRegExp(value)) return `the pattern ${String(value)}`;
  return Array.isArray(value) ? "an array" : "an object";
}

/** `instanceof` fails across realms, since each has its own RegExp. */
export const isRegExp = (value: unknown): value is RegExp =>
  Object.prototype.toString.call(value) === "[object RegExp]";

const isObject = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !isRegExp(value);

export function checkFunction(caller: string, name: string, value: unknown): void {
  if (typeof value !== "function") rejectArgument(caller, name, "a function", value);
}

export function checkObject(caller: string, name: string, example: string, value: unknown): void {
  if (!isObject(value) || Array.isArray(value) || isTyped(value))
    rejectArgument(caller, name, `an object such as ${example}`, value);
}

export function checkScope(caller: string, name: string, value: unknown): void {
  if (!Construct.isConstruct(value)) rejectArgument(caller, name, "a construct", value);
}

/** Returns a value of any type. Rejects undefined, a function and a RegExp. */
export function requireValue<T>(caller: string, name: string, value: T): T {
  const isValue = value !== undefined && typeof value !== "function" && !isRegExp(value);
  return isValue ? value : rejectArgument(caller, name, "a value or an expression", value);
}

type ScalarType = "string" | "number" | "boolean";

/** Returns a string, number or boolean, or an expression or token for one. Terraform converts between the three. */
export function requireScalar<T>(caller: string, name: string, type: ScalarType, value: T): T {
  if (type === "number") rejectSetKey(caller, value);
  if (type !== "string" && isTerraformCode(value)) {
    const code = `raw(types.${type === "number" ? type : "bool"}, ${JSON.stringify(value.replace(/^\$\{(.*)\}$/s, "$1"))})`;
    throw new TypeError(
      `${caller}: ${name} must be a ${type} or an expression, but it is ${describeArgument(value)}. A string is literal text; for Terraform code, write ${code}.`,
    );
  }
  const isScalar = isObject(value)
    ? isTyped(value) || "resolve" in value || "fqn" in value
    : ["string", "number", "boolean"].includes(typeof value);
  return isScalar ? value : rejectArgument(caller, name, `a ${type} or an expression`, value);
}

/** Whether `value` is a string with no token that Terraform can convert to neither a number nor a boolean. */
const isTerraformCode = (value: unknown): value is string =>
  typeof value === "string" &&
  !Token.isUnresolved(value) &&
  !/^(true|false)$/.test(value) &&
  Number.isNaN(Number(value));

/** Returns a list or map, or an expression or token for one. cdktf's functions return their lists as string tokens. */
export function requireCollection<T>(caller: string, name: string, value: T): T {
  const isCollection = isObject(value) || (typeof value === "string" && value.includes("${"));
  return isCollection ? value : rejectArgument(caller, name, "a collection or an expression", value);
}
