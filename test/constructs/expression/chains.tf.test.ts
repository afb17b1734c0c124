import { type Expr, expr, oneOf, types } from "cdktf-keepers/conditions";
import { createValueVariable, evaluateValues } from "../../support/values";

const letters = expr({ a: "b", b: "a" } as Record<string, string>);
const createSets = (text: string) => expr([[text]]).toSet();

/** Each case has a start value, a link, and the result of an even number of links. */
const CHAINS: Record<string, [unknown, (chain: any) => Expr<any>, unknown]> = {
  "lower and try": ["A", (chain) => chain.lower().try("x"), "a"],
  "a try that recovers": ["a", (chain) => chain.toNumber().plus(1).try(1), 40],
  "a fallback that fails too": ["a", (chain) => chain.toNumber().try(letters.get("c")).try(7), 7],
  "try as the fallback": ["a", (chain) => letters.get("c").try(chain), "a"],
  "try after orElse": ["a", (chain) => chain.orElse("x").upper().try("x"), "A"],
  "try as the fallback of orElse": ["a", (chain) => letters.get("c", null).orElse(chain).try("x"), "a"],
  "try after a loop": [
    "a",
    (chain) =>
      chain
        .split(",")
        .compact()
        .map((text: any) => text.upper().try("x"))
        .join(",")
        .try("x"),
    "A",
  ],
  "try inside ifSet": [true, (chain) => chain.ifSet((set: any) => set.not().try(false)).try(false), true],
  "the key of get": ["a", (chain) => letters.get(chain, "x"), "a"],
  "try as the key of get": ["a", (chain) => letters.get(chain, "x").try("x"), "a"],
  "try as the fallback of get": ["a", (chain) => letters.get("c", chain).try("x"), "a"],
  "the element of indexOf": [0, (chain) => expr([1, 0]).indexOf(chain), 0],
  "ifElse on nested sets": [
    "a",
    (chain) =>
      expr(true)
        .ifElse(expr([[chain]]).toSet(), createSets("x"))
        .get(0)
        .get(0),
    "a",
  ],
  "a rule's condition": [true, (chain) => oneOf(chain, [false]).condition, true],
};

// If a link doubled the work, Terraform would need 2^40 steps.
test("Terraform evaluates a chain of 40 links", async () => {
  const chains = Object.entries(CHAINS);
  const values = await evaluateValues((stack) =>
    chains.map(([, [start, link]]) => {
      const type: any = { string: types.string, number: types.number }[typeof start as string] ?? types.bool;
      return Array.from({ length: 40 }).reduce(link, expr(createValueVariable(stack, type, start))).value;
    }),
  );
  expect(chains.map(([name], index) => [name, values[index]])).toEqual(
    chains.map(([name, [, , expected]]) => [name, expected]),
  );
});
