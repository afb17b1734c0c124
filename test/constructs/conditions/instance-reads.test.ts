import { DataHttp } from "@cdktf/provider-http/lib/data-http";
import { HttpProvider } from "@cdktf/provider-http/lib/provider";
import { TerraformIterator, TerraformLocal, TerraformOutput, type TerraformStack } from "cdktf";
import * as k from "cdktf-keepers";
import { createPlainPool, createSafePool } from "../../support/pools";
import { synthesizeJson } from "../../support/synth";
import { Data } from "../../support/values";

type Repetition = "forEach" | "count";

function createRepeatedPool(stack: TerraformStack, repetition: Repetition) {
  const forEach = TerraformIterator.fromList(["a", "b"]);
  return createSafePool(stack, repetition === "count" ? { count: 2 } : { forEach, name: forEach.key });
}

const READERS: Record<string, (stack: TerraformStack, value: string) => unknown> = {
  check: (stack, value) => new k.Check(stack, "reader", { rules: k.notEmpty(value) }),
  guard: (stack, value) => new k.Guard(stack, "reader", { rules: k.notEmpty(value) }),
  message: (stack, value) => new k.Guard(stack, "reader", { rules: k.rule(k.expr(true), k.msg`${value}`) }),
  local: (stack, value) =>
    new k.Check(stack, "reader", { rules: k.notEmpty(new TerraformLocal(stack, "copy", value).asString) }),
  precondition: (stack, value) =>
    k.precondition(new TerraformOutput(stack, "reader", { value: 1 }), k.notEmpty(value)),
  postcondition: (stack, value) => k.postcondition(new Data(stack, "reader"), () => k.notEmpty(value)),
  variable: (stack, value) =>
    new k.Variable(stack, "reader", { type: k.types.string, rules: (own) => k.noneOf(own, [value]) }),
  policy: (stack, value) => {
    const reader = createPlainPool(stack, {}, "reader");
    k.addPolicy(reader, k.SafeNodePool, (config) => k.noneOf(config.get("cluster"), [value]));
  },
  keeper: (stack, value) => new k.KeeperedSuffix(stack, "reader", { keepers: { value } }),
  provisioner: (stack, value) =>
    k.provision(new Data(stack, "reader"), () => [k.localExec({ command: value })]),
};

describe.each<Repetition>(["forEach", "count"])("on a pool with %s", (repetition) => {
  test.each(Object.keys(READERS))(
    "an attribute in a %s is a synth error that names instancesOf",
    (reader) => {
      expect(() =>
        synthesizeJson((stack) => READERS[reader]!(stack, createRepeatedPool(stack, repetition).namePrefix)),
      ).toThrow(
        `main/reader: it reads namePrefix of main/dave, which has ${repetition}, so each instance has its own value. Read one with instancesOf(resource).get(key).get("namePrefix")`,
      );
    },
  );

  test("an attribute of the suffix is an error outside the pool", () => {
    expect(() =>
      synthesizeJson((stack) => READERS.check!(stack, createRepeatedPool(stack, repetition).suffix.hex)),
    ).toThrow(`it reads hex of main/dave/suffix, which has ${repetition}`);
  });

  test("the advice, self and literal text are accepted", () => {
    const { check } = synthesizeJson((stack) => {
      const pool = createRepeatedPool(stack, repetition);
      k.postcondition(pool, (self) => [k.notEmpty(self.name), k.notEmpty(pool.suffix.hex)]);
      k.provision(pool, (self) => [k.localExec({ command: self.name })]);
      k.addPolicy(stack, k.SafeNodePool, (config) => k.notEmpty(config.get("name")));
      const instances = k.instancesOf(pool);
      const rules = [
        k.notEmpty(instances.get(repetition === "count" ? 0 : "a").get("name")),
        k.each(instances, (instance) => k.notEmpty(instance.get("name"))),
        k.rule(k.expr(true), "See ${google_container_node_pool.dave.name}."),
      ];
      new k.Check(stack, "reader", { rules });
    });
    expect(check.reader.assert).toHaveLength(3);
  });
});

test("the error has the line of the rule, also for a data source that an override repeats later", () => {
  function declareCheck(stack: TerraformStack) {
    new HttpProvider(stack, "http");
    const probe = new DataHttp(stack, "probe", { url: "http://127.0.0.1" });
    new k.Check(stack, "health", { rules: k.oneOf(probe.statusCode, [200]) });
    probe.addOverride("for_each", { a: 1 });
  }
  expect(() => synthesizeJson(declareCheck)).toThrow(
    expect.objectContaining({ stack: expect.stringMatching(/statusCode of main\/probe[^]*at declareCheck/) }),
  );
});

test("a splat is valid on a resource with count", () => {
  const { check } = synthesizeJson((stack) => {
    new Data(stack, "data", 1, { count: 2 });
    new k.Check(stack, "reader", {
      rules: k.unique(k.raw(k.types.list(k.types.string), "terraform_data.data.*.id")),
    });
  });
  expect(check.reader.assert[0].condition).toContain("terraform_data.data.*.id");
});
