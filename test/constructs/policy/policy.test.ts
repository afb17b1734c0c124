import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template";
import { DataGoogleComputeZones } from "@cdktf/provider-google/lib/data-google-compute-zones";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { App, Aspects, DataResource, TerraformStack, Testing } from "cdktf";
import { addPolicy, each, expr, Guard, precondition, type Rule, rule, SafeNodePool } from "cdktf-keepers";
import "cdktf-keepers/testing";
import { Construct } from "constructs";
import { createPlainPool, createSafePool } from "../../support/pools";
import { collectSynthWarnings, createTestStack, synthesizeJson } from "../../support/synth";
import { addPoolPolicy, SPOT_MESSAGE } from "./helpers";

const hasPolicy = (stack: TerraformStack) => Testing.synth(stack).includes(SPOT_MESSAGE);

function createStackWithPool(scope: Construct, id: string) {
  const stack = new TerraformStack(scope, id);
  new GoogleProvider(stack, "google");
  createPlainPool(stack);
  return stack;
}

test("a policy covers its scope and nothing else, whatever the order of creation", () => {
  const app = Testing.app();
  const group = new Construct(app, "group");
  const earlier = createStackWithPool(group, "earlier");
  addPoolPolicy(group);
  const later = createStackWithPool(new Construct(group, "region"), "later");
  const nested = createStackWithPool(later, "nested");
  const outside = createStackWithPool(app, "outside");
  expect([earlier, later, nested, outside].map(hasPolicy)).toEqual([true, true, true, false]);

  const team = new Construct(outside, "team");
  addPoolPolicy(team);
  Aspects.of(outside).add({ visit: (node) => node === team && createPlainPool(team, {}, "added") });
  expect(outside.node.findChild("dave")).not.toHaveRule(SPOT_MESSAGE);
  expect(team.node.findChild("added")).toHaveRule(SPOT_MESSAGE);
});

test("it matches by Terraform type, so it covers other bindings, and no bookkeeping of the library", () => {
  const { resource } = synthesizeJson((stack) => {
    addPoolPolicy(stack);
    addPolicy(stack, DataResource, (config) => rule(config.get("input").isSet(), "Set an input."));
    const beta = new DataResource(stack, "beta");
    Object.assign(beta, { terraformResourceType: "google_container_node_pool" });
    beta.addOverride("provider", "google-beta");
    createSafePool(stack);
    new DataResource(stack, "data");
  });
  expect(JSON.stringify(resource.google_container_node_pool.beta)).toContain(SPOT_MESSAGE);
  const names = Object.keys(resource.terraform_data);
  expect(
    names.filter((name) => JSON.stringify(resource.terraform_data[name]).includes("Set an input.")),
  ).toEqual(["data"]);
});

test("each rendering adds the rules once, beside the resource's own", () => {
  const stack = createTestStack();
  precondition(createPlainPool(stack), rule(expr(true), "Own."));
  addPoolPolicy(stack.node.root);
  const first = Testing.synth(stack);
  expect(Testing.synth(stack)).toBe(first);
  expect(JSON.parse(first).resource.google_container_node_pool.dave.lifecycle.precondition).toHaveLength(3);
});

test("a policy that matches nothing warns once, in the manifest", () => {
  const listWarnings = (addMatch: boolean) => {
    const app = Testing.app();
    addPoolPolicy(app);
    for (const id of ["first", "last"]) new GoogleProvider(new TerraformStack(app, id), "google");
    const last = app.node.findChild("last");
    if (addMatch) Aspects.of(last).add({ visit: (node) => node === last && createPlainPool(last) });
    app.synth();
    return Object.values(app.manifest.stacks).flatMap(({ annotations }) =>
      annotations.map(({ message }) => message),
    );
  };
  expect(listWarnings(false)).toEqual([
    expect.stringContaining("google_container_node_pool matches no resource in the app"),
  ]);
  expect(listWarnings(true)).toEqual([]);
  const warnings = collectSynthWarnings((stack) => {
    createPlainPool(stack);
    addPoolPolicy(new Construct(stack, "team"));
  });
  expect(warnings).toEqual([expect.stringMatching(/^main\/team: .*matches no resource in main\/team/)]);
});

test("toHaveRule finds a policy's rule by its object, and the rules of an aspect", () => {
  const stack = createTestStack();
  const pool = createSafePool(stack);
  let policyRule!: Rule;
  addPolicy(
    stack,
    SafeNodePool,
    (config) => (policyRule = rule(config.get("name").eq("web"), "Name it web.")),
  );
  const aspectRule = rule(expr(true), "From an aspect.");
  Aspects.of(stack).add({
    visit(node) {
      if (node === pool) precondition(pool, aspectRule);
      // A second visit would throw.
      if (node === stack) new Guard(stack, "guard", { rules: aspectRule });
    },
  });
  expect(pool).toHaveRule(policyRule);
  expect(pool).toHaveRule(aspectRule);
  expect(pool).not.toHaveRule(policyRule.withMessage("Another."));
});

test.each<[string, (stack: TerraformStack) => unknown, RegExp]>([
  [
    "a misspelled argument",
    (stack) => addPolicy(stack, SafeNodePool, (config) => rule(config.get("nmae" as "name").isSet(), "No.")),
    /no argument "nmae"; did you mean "name"/,
  ],
  [
    "a meta-argument",
    (stack) => addPolicy(stack, SafeNodePool, (config) => rule(config.get("count" as "name").isSet(), "No.")),
    /no argument "count"/,
  ],
  [
    "a data source",
    (stack) => addPolicy(stack, DataGoogleComputeZones as never, () => []),
    /resourceClass must be the class of a resource/,
  ],
  [
    "an instance",
    (stack) => addPolicy(stack, createPlainPool(stack) as never, () => []),
    /but it is the construct main\/dave/,
  ],
  [
    "rules that are no function",
    (stack) => addPolicy(stack, SafeNodePool, [] as never),
    /rules must be a function/,
  ],
  [
    "a rule that reads the resource itself",
    (stack) => {
      const pool = createPlainPool(stack);
      addPolicy(stack, SafeNodePool, () => rule(expr(pool.nodeCount).gt(0), "No."));
    },
    /main\/dave: a policy runs before .* read its arguments from config/,
  ],
  [
    "config outside its policy",
    (stack) =>
      addPolicy(stack, SafeNodePool, (config) => {
        new Guard(stack, "guard", { rules: rule(config.get("name").eq("a"), "No.") });
        return [];
      }),
    /config can be read only by the rules/,
  ],
  [
    "a JavaScript operator in a policy of the app",
    (stack) =>
      addPolicy(App.of(stack), SafeNodePool, (config) =>
        rule(config.get("name").neq("a") && config.get("name").neq("b"), "No."),
      ),
    /policy.test.ts:\d+: .*a\.and\(b\)/,
  ],
])("%s fails the synth", (_, build, message) => {
  expect(() => synthesizeJson(build)).toThrow(message);
});

test("HCL output, which would lack the rules, is rejected", () => {
  const stack = createTestStack();
  addPoolPolicy(stack);
  createPlainPool(stack);
  expect(() => Testing.synthHcl(stack)).toThrow(/main\/dave: .*without --hcl/);
});

test("a precondition holds no literal secret of a block that it reads, and toHaveRule still finds its rule", () => {
  const stack = createTestStack();
  let policyRule!: Rule;
  addPolicy(
    stack,
    ComputeInstanceTemplate,
    (config) =>
      (policyRule = each(config.get("disk"), (disk) =>
        rule(disk.get("boot").orElse(false), "Use one disk."),
      )),
  );
  const disk = [
    { diskEncryptionKey: { kmsKeySelfLink: "link" }, sourceImageEncryptionKey: { rawKey: "s3cr3t" } },
  ];
  const template = new ComputeInstanceTemplate(stack, "workers", { machineType: "e2-small", disk });
  const { lifecycle } = JSON.parse(Testing.synth(stack)).resource.google_compute_instance_template.workers;
  expect(JSON.stringify(lifecycle)).toContain("link");
  expect(JSON.stringify(lifecycle)).not.toContain("s3cr3t");
  expect(template).toHaveRule(policyRule);
});
