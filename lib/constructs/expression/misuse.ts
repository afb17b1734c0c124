// Run-time errors for calls that the compiler rejects, since programs are often run without type checks.
import { Expr } from "./methods/base";

type Method = (...args: never[]) => unknown;

/** The methods of `Expr`, by name. */
function listMethods(): [string, Method][] {
  return Object.entries(Object.getOwnPropertyDescriptors(Expr.prototype)).flatMap(([name, { value }]) =>
    typeof value === "function" && !["constructor", "resolve", "toString"].includes(name)
      ? [[name, value as Method]]
      : [],
  );
}

/** Gives `prototype` each method of `Expr` that it lacks. A call throws the message that `describe` returns. */
export function defineThrowingMethods<Receiver>(
  prototype: object,
  describe: (receiver: Receiver, methodName: string) => string,
): void {
  for (const [name] of listMethods()) {
    if (name in prototype) continue;
    const throwError = function (this: Receiver): never {
      throw new TypeError(describe(this, name));
    };
    Object.defineProperty(prototype, name, { value: throwError, writable: true, configurable: true });
  }
}

/** Makes a method that is used as an attribute, as in `list.length.gt(0)`, throw an error that names the fix. */
export function rejectUncalledMethods(): void {
  const prototype = Object.create(Function.prototype) as object;
  defineThrowingMethods<Method>(
    prototype,
    ({ name }, next) =>
      `${name} is a method: write ${name}().${next}(…), or read an attribute of that name with .get("${name}").`,
  );
  for (const [, method] of listMethods()) Object.setPrototypeOf(method, prototype);
}
