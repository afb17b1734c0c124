import { Fn, TerraformOutput, type TerraformStack } from "cdktf";
import { KeeperedSuffix } from "cdktf-keepers";
import { expr, msg, raw, types, Variable } from "cdktf-keepers/conditions";
import { synthesizeJson } from "../../support/synth";

const number = raw(types.number, "var.a");
const text = raw(types.string, "var.text");

const renderChain = (start: unknown, link: (chain: any) => unknown): string =>
  synthesizeJson((stack) => {
    const value = expr(Array.from({ length: 30 }).reduce(link, start)).value;
    new TerraformOutput(stack, "out", { value });
  }).output.out.value;

test.each<[string, unknown, (chain: any) => unknown]>([
  ["an operator", number, (chain) => chain.plus(chain)],
  ["a template", text, (chain) => chain.concat(chain)],
  ["a literal", expr("a"), (chain) => chain.concat(chain)],
  ["a message", text, (chain) => msg`${chain}${chain}`],
  ["an array of expressions", number, (chain) => expr([chain, chain])],
  ["plain arrays", 1, (chain) => [chain, chain]],
  ["plain objects", 1, (chain) => ({ a: chain, b: chain })],
  [
    "the body of a binding",
    raw(types.number, `var.${"a".repeat(99)}`),
    (chain) => number.abs().orElse(chain.plus(chain)),
  ],
  ["a token in cdktf's function", number, (chain) => expr(Fn.max([chain.value, chain.value])).abs()],
])("an expression that doubles through %s is rejected at the limit", (_, start, link) => {
  expect(() => renderChain(start, link)).toThrow(/limit of 5,000,000 characters.*TerraformLocal/);
});

test.each<[string, unknown, (chain: any) => unknown]>([
  ["a value that is shared", number, (chain) => chain.plus(1).orElse(0)],
  ["a nested array", number, (chain) => expr([chain]).orElse([])],
  ["a message in a message", text, (chain) => msg`${chain}`.lower()],
])("a chain of 30 links with %s is far below the limit", (_, start, link) => {
  expect(renderChain(start, link).length).toBeLessThan(100_000);
});

test.each<[string, (stack: TerraformStack, circular: any) => unknown, string]>([
  ["an expression", (_, circular) => expr(circular), "value.items.0 refers back to value,"],
  ["a message", (_, circular) => msg`${[circular]}`, "value.0.items.0 refers back to value.0,"],
  [
    "a keeper",
    (stack, circular) => new KeeperedSuffix(stack, "suffix", { keepers: { disk: circular } }),
    "keepers.disk.items.0 refers back to keepers.disk,",
  ],
  [
    "a default",
    (stack, circular) => new Variable(stack, "disk", { type: types.any, default: circular }),
    "disk: default.items.0 refers back to",
  ],
  ["a fallback", (_, circular) => types.optional(types.any, circular), "fallback.items.0 refers back to"],
])("%s that contains itself is rejected with the key", (_, build, message) => {
  const circular = { items: [] as unknown[] };
  circular.items.push(circular);
  expect(() => synthesizeJson((stack) => build(stack, circular))).toThrow(message);
});
