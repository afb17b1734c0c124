import { DataHttp } from "@cdktf/provider-http/lib/data-http";
import { TerraformHclModule, TerraformLocal, type TerraformStack } from "cdktf";
import * as k from "cdktf-keepers";
import { Check, each, expr, Guard, inRange, msg, postcondition, rule, types, Variable } from "cdktf-keepers";
import { type AcceptOptions, override } from "cdktf-keepers/testing";
import { createPlainPool, createSafePool } from "../../support/pools";
import { createTestStack } from "../../support/synth";

const createMaxNodes = (stack: TerraformStack) =>
  new Variable(stack, "max_nodes", { type: types.number, default: 9 });

const expectError = (matcher: Promise<void>, message: string | RegExp) =>
  expect(matcher).rejects.toThrow(message);

test("overrides decide postconditions and checks, and a missing attribute is an error that names the override", async () => {
  const stack = createTestStack();
  const maxNodes = createMaxNodes(stack);
  const [pool, otherPool] = [createSafePool(stack), createSafePool(stack, {}, "joanna")];
  for (const target of [pool, otherPool]) {
    postcondition(target, (self) =>
      rule(expr(self.nodeCount).lte(maxNodes), msg`${self.nodeCount} nodes are too many for ${self.name}`),
    );
  }
  let probe!: DataHttp;
  const check = new Check(stack, "health", {
    data: (scope) => (probe = new DataHttp(scope, "probe", { url: "http://127.0.0.1/" })),
    // A missing attribute would pass through try.
    rules: ({ statusCode }) => rule(expr(statusCode).eq(200).try(true), msg`The status is ${statusCode}.`),
  });
  const sixNodes = override(pool, { nodeCount: 6 });
  const isHealthy = override(probe, { statusCode: 200 });
  const withOverrides = (...overrides: NonNullable<AcceptOptions["overrides"]>) => ({
    overrides,
    except: [otherPool],
  });
  const noStatus = withOverrides(sixNodes, override(probe, { responseBody: "" }));
  await Promise.all([
    expect(stack).toReject({ max_nodes: 5 }, /^6 nodes are too many for …$/, { overrides: [sixNodes] }),
    expect(stack).toReject({ max_nodes: 5 }, { overrides: [sixNodes] }),
    expect(stack).toReject(
      { max_nodes: 5 },
      "for ${a}",
      withOverrides(sixNodes, override(pool, { name: "${a}" })),
    ),
    expect(stack).toAccept([{}, { max_nodes: 6 }], withOverrides(sixNodes, isHealthy)),
    expect(stack).not.toReject({}, withOverrides(sixNodes, isHealthy)),
    expect(stack).toReject(
      {},
      "The status is 503.",
      withOverrides(isHealthy, override(probe, { statusCode: 503 })),
    ),
    expect(stack).toAccept({}, { overrides: [sixNodes], except: [otherPool, check] }),
    expectError(
      expect(stack).toAccept({}),
      "Add override(dave, { nodeCount: … }), override(joanna, { nodeCount: … }) to",
    ),
    expectError(
      expect(stack).toAccept({}, withOverrides(sixNodes)),
      "Add override(probe, { statusCode: … }) to",
    ),
    expectError(expect(stack).toAccept({}, noStatus), "Add override(probe, { statusCode: … }) to"),
    expectError(expect(stack).not.toReject({}, noStatus), "Add override(probe, { statusCode: … }) to"),
  ]);
});

test("nested blocks, locals and module outputs are overridden", async () => {
  const stack = createTestStack();
  const pool = createPlainPool(stack);
  const network = new TerraformHclModule(stack, "network", { source: "example/network/google" });
  const machineType = new TerraformLocal(stack, "type", pool.nodeConfig.machineType).asString;
  new Guard(stack, "guard", {
    rules: [k.matches(machineType, /^e2-/), k.isCidr(network.getString("range"))],
  });
  postcondition(pool, (self) => [
    each(self.nodeConfig.taint, (taint) =>
      rule(taint.get("effect").eq("NO_SCHEDULE"), msg`${taint.get("key")} ${taint.get("value")} evicts`),
    ),
    k.hasKeys(self.nodeConfig.labels, ["costCenter"]),
    k.hasLength(self.nodeLocations, { min: 2 }),
  ]);
  const nodeConfig = {
    machineType: "e2-small",
    labels: { costCenter: "a" },
    taint: [{ effect: "NO_SCHEDULE" }],
  };
  const valid = [
    override(pool, { nodeConfig, nodeLocations: ["a", "b"] }),
    override(network, { range: "10.0.0.0/8" }),
  ];
  const withEdit = (edit: (typeof valid)[number]) => ({ overrides: [...valid, edit] });
  const withTaints = (...taint: { key?: string; effect?: string }[]) =>
    withEdit(override(pool, { nodeConfig: { taint } }));
  await Promise.all([
    expect(stack).toAccept({}, { overrides: valid }),
    expect(stack).toReject(
      {},
      '"n2" does not match',
      withEdit(override(pool, { nodeConfig: { machineType: "n2" } })),
    ),
    expect(stack).toReject({}, /"x"/, withEdit(override(network, { range: "x" }))),
    expect(stack).toReject({}, "is 1", withEdit(override(pool, { nodeLocations: ["a", "a"] }))),
    expect(stack).toReject(
      {},
      "gpu (no value) evicts",
      withTaints({ effect: "NO_SCHEDULE" }, { key: "gpu", effect: "NO_EXECUTE" }),
    ),
    expectError(
      expect(stack).toReject({}, withTaints({ key: "gpu" })),
      "override(dave, { nodeConfig: { taint: [{ effect: … }] } })",
    ),
    expectError(
      expect(stack).toReject({}, { overrides: [override(pool, { name: "a" })] }),
      /override\(dave, \{ nodeConfig: \{ .*machineType: … .*override\(network, \{ range: … \}\)/,
    ),
  ]);
});

test("a rule that compares a whole block needs all its attributes", async () => {
  const stack = createTestStack();
  const pool = createPlainPool(stack);
  postcondition(pool, (self) =>
    rule(expr(self.management).neq({ autoRepair: false, autoUpgrade: false }), "No."),
  );
  const overrides = [override(pool, { management: { autoRepair: false } })];
  await expectError(expect(stack).toAccept({}, { overrides }), "{ management: { autoUpgrade: … } }");
});

test("an override applies to every instance, or to one", async () => {
  const stack = createTestStack();
  const names = new Variable(stack, "names", { type: types.set(types.string), default: ["web", "batch"] });
  const entry = k.iteratorOf(names);
  const pools = createSafePool(stack, { forEach: entry, name: entry.key.value });
  const counted = createPlainPool(stack, { count: 2 }, "counted");
  postcondition(pools, (self) => rule(expr(self.nodeCount).gt(0), msg`${entry.key} is empty`));
  postcondition(counted, (self) => inRange(self.nodeCount, { max: 3 }));
  const total = k
    .instancesOf(pools)
    .values()
    .map((pool) => pool.get("nodeCount"))
    .sum();
  new Check(stack, "total", { rules: rule(total.lte(4), msg`${total} in total`) });
  const base = [override(pools, { nodeCount: 2 }), override(counted, { nodeCount: 1 })];
  const withEdit = (edit: (typeof base)[number]) => ({ overrides: [edit, ...base] });
  await Promise.all([
    expect(stack).toAccept({}, { overrides: base }),
    expect(stack).toReject({ names: ["a", "b", "c"] }, "6 in total", { overrides: base }),
    expect(stack).toReject({}, /^batch is empty$/, withEdit(override(pools, { nodeCount: 0 }, "batch"))),
    expect(stack).toReject({}, "4 must be at most 3", withEdit(override(counted, { nodeCount: 4 }, 1))),
    expectError(
      expect(stack).toAccept({}, { overrides: [override(pools, { name: "a" })], except: [pools, counted] }),
      /check.total[^]*override\(dave, \{ nodeCount: … \}\)/,
    ),
  ]);
  await expectError(
    expect(stack).toAccept({}, { overrides: [override(pools, { nodeCount: 1 }, "web")], except: [counted] }),
    /add override\(dave, \{ … \}, 'batch'\)/,
  );
});

test.each<[string, (pool: k.SafeNodePool, stranger: k.SafeNodePool) => unknown, RegExp]>([
  [
    "a misspelled attribute",
    (pool) => override(pool, { nodeConfig: { sopt: true } as never }),
    /nodeConfig has no attribute "sopt"; did you mean "spot"/,
  ],
  [
    "a string for a number",
    (pool) => override(pool, { nodeCount: "6" as never }),
    /nodeCount must be a number/,
  ],
  [
    "a string for a boolean",
    (pool) => override(pool, { nodeConfig: { spot: "true" as never } }),
    /spot must be a boolean/,
  ],
  [
    "a string for a list",
    (pool) => override(pool, { nodeLocations: "a" as never }),
    /nodeLocations must be an array/,
  ],
  ["a token", (pool) => override(pool, { name: pool.id }), /hold a token/],
  [
    "a stack as the target",
    (pool) => override(pool.cdktfStack as never, {} as never),
    /target must be a resource/,
  ],
  [
    "an instance of a single resource",
    (pool) => ({ overrides: [override(pool, {}, "a")] }),
    /no instance "a"/,
  ],
  [
    "an override in another stack",
    (_, stranger) => ({ overrides: [override(stranger, {})] }),
    /not in the stack under test/,
  ],
  ["except in another stack", (_, stranger) => ({ except: [stranger] }), /not in the stack under test/],
  ["a misspelled option", () => ({ override: [] }), /"override" is not an option.*overrides/],
  ["plain values as an override", () => ({ overrides: [{ nodeCount: 1 }] }), /results of override/],
])("%s is an error", async (_, createOptions, message) => {
  const stack = createTestStack();
  const runMatcher = async () =>
    expect(stack).not.toAccept(
      {},
      createOptions(createSafePool(stack), createSafePool(createTestStack())) as AcceptOptions,
    );
  await expectError(runMatcher(), message);
});
