import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template";
import { ContainerNodePool } from "@cdktf/provider-google/lib/container-node-pool";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { ServiceAccount } from "@cdktf/provider-google/lib/service-account";
import { SqlUser } from "@cdktf/provider-google/lib/sql-user";
import { type App, Aspects, TerraformStack } from "cdktf";
import * as k from "cdktf-keepers";
import { addPolicy, each, expr, inRange, msg, rule, SafeNodePool, types, Variable } from "cdktf-keepers";
import "cdktf-keepers/testing";
import { openWorkspace, type Workspace } from "../../fakes/terraform";
import { createPlainPool, createSafePool } from "../../support/pools";
import { createTestStack } from "../../support/synth";
import { createValueVariable } from "../../support/values";
import { addPoolPolicy, SPOT_MESSAGE } from "./helpers";

function createStack(app: App, id = "main") {
  const stack = new TerraformStack(app, id);
  new GoogleProvider(stack, "google", { project: "p" });
  return stack;
}

/** The messages of each instance whose precondition fails in a plan, by its address without the type. */
async function collectFailures(workspace: Workspace) {
  const { checks } = await workspace.savePlan();
  const failures = checks
    .flatMap((check: any) => check.instances ?? [])
    .filter(({ status }: any) => status !== "pass")
    .map(({ address, status, problems }: any) => [
      address.to_display.replace(/^\w+\./, ""),
      problems?.map(({ message }: any) => message).join("\n") ?? status,
    ]);
  return Object.fromEntries(failures);
}

test("a policy on the app fails the first plan for each way to set an argument, and for no other pool", async () => {
  const workspace = (await openWorkspace()).synthesizeApp((app) => {
    addPoolPolicy(app);
    addPolicy(app, ComputeInstanceTemplate, (config) => k.oneOf(config.get("name"), ["workers"]));
    const stack = createStack(app);
    const createPool = (id: string, props: Partial<k.SafeNodePoolProps> = {}) =>
      createSafePool(stack, { name: `web-${id}`, ...props }, id);
    const spot = { nodeConfig: { spot: true } };
    // Its email is unknown in this plan.
    const serviceAccount = new ServiceAccount(stack, "nodes", { accountId: "nodes" }).email;

    createPool("literal", { nodeConfig: { spot: true, serviceAccount } });
    createPool("variable", { nodeConfig: { spot: createValueVariable(stack, types.bool, true).value } });
    createPool("keeper", { ...spot, rotateOn: { spot: true } });
    createPool("adopted", { ...spot, adopt: true });
    createPool("setter").nodeConfig.spot = true;
    createPool("override").addOverride("node_config.spot", "true");
    createPool("stack");
    stack.addOverride("resource.google_container_node_pool.stack.node_config.spot", true);
    const visited = createPool("aspect");
    Aspects.of(stack).add({ visit: () => visited.putNodeConfig({ spot: true }) });
    const entry = k.iteratorOf({ web: false, batch: true });
    createPool("each", { forEach: entry, name: entry.key.value, nodeConfig: { spot: entry.value.value } });
    createPool("counted", { count: 2, name: '${["web-0", "db"][count.index]}' });
    createPlainPool(stack, { name: "web-plain", ...spot }, "plain");
    createPlainPool(stack, { name: "web-list" }, "list").addOverride("node_config", [{ spot: true }]);
    createPlainPool(stack, { name: "web-dynamic" }, "dynamic").addOverride("dynamic.node_config", {
      for_each: [true],
      content: { spot: "${node_config.value}" },
    });
    k.makeSafe(createPlainPool(stack, { name: undefined }, "unnamed"), { handover: k.Handover.none() });
    stack.addOverride("resource.google_container_node_pool.raw", { name: "raw", cluster: "c" });
    for (const name of ["workers", "other"])
      k.replaceSafely(
        new ComputeInstanceTemplate(stack, name, { name, machineType: "e2-small", disk: [{}] }),
      );

    createPool("unset");
    createPool("compliant", { nodeConfig: { spot: false, serviceAccount } });
    createPool("reverted", spot);
    stack.addOverride("resource.google_container_node_pool.reverted.node_config.spot", false);
  });
  const spotPools = "literal variable keeper adopted setter override stack aspect plain list dynamic";
  expect(await collectFailures(workspace)).toEqual({
    ...Object.fromEntries(spotPools.split(" ").map((id) => [id, SPOT_MESSAGE])),
    'each["batch"]': SPOT_MESSAGE,
    "counted[1]": expect.stringContaining('"db" does not match'),
    unnamed: expect.stringContaining('"unnamed" does not match'),
    raw: expect.stringContaining('"raw" does not match'),
    other: expect.stringContaining('"other" is not one of'),
    // Its policy passes, and the postcondition of replaceSafely waits for the apply.
    workers: "unknown",
  });

  const outcome = await workspace.tryApply({ args: ["-target=google_container_node_pool.literal"] });
  expect(outcome.errors).toEqual([expect.stringContaining(SPOT_MESSAGE)]);
  expect(outcome.log).not.toContain("Creating");
});

test("an unknown field of a repeated block defers no rule on another, and no secret is printed", async () => {
  const workspace = (await openWorkspace()).synthesizeStack((stack) => {
    const { email } = new ServiceAccount(stack, "nodes", { accountId: "nodes" });
    const secret = createValueVariable(stack, types.string, "s3cr3t", true).value;
    addPolicy(stack, ComputeInstanceTemplate, (config) => [
      each(config.get("disk"), (disk) => inRange(disk.get("diskSizeGb").orElse(10), { max: 50 })),
      k.matches(config.get("machineType"), /^e2-/),
      rule(config.get("machineType").toNumber().gt(0), msg`${config.get("machineType")} is no number`),
      rule(config.get("metadata").orElse({}).get("team", "").eq("web"), "Name the team."),
    ]);
    new ComputeInstanceTemplate(stack, "workers", {
      machineType: secret,
      disk: [{ sourceImage: email, diskSizeGb: 100 }, {}],
      metadata: { owner: email, team: "db" },
    });
  });
  const { stdout, stderr } = await workspace.runTerraform(["plan", "-no-color"]);
  for (const message of [
    "100 must be at most 50",
    "(sensitive) does not match",
    "is no number",
    "Name the team.",
  ])
    expect(stderr).toContain(message);
  expect(stdout + stderr).not.toContain("s3cr3t");
});

test("a rule may read a variable of another stack", async () => {
  const workspace = (await openWorkspace()).synthesizeApp((app) => {
    const limit = new Variable(createStack(app, "limits"), "limit", { type: types.number, default: 1 });
    addPolicy(app, SafeNodePool, (config) =>
      rule(config.get("initialNodeCount").orElse(0).lte(limit), msg`The limit is ${limit}.`),
    );
    createPlainPool(createStack(app));
  });
  await workspace.runApply({ stack: "limits" });
  expect((await workspace.runPlan()).errors).toEqual([expect.stringContaining("The limit is 1.")]);
});

type Config = k.Expr<k.ConfigOf<ContainerNodePool>>;
type NodeConfig = k.Expr<NonNullable<k.ConfigOf<ContainerNodePool>["nodeConfig"]>>;

test("config has the values that Terraform will use, under the names of the props", async () => {
  const stack = createTestStack();
  const matchers: (() => Promise<void>)[] = [];
  /** Has a policy report the value that `read` gives for `pool`, as JSON. */
  const expectValue = (pool: ContainerNodePool, read: (config: Config) => unknown, expected: unknown) => {
    const label = `${pool.node.id} ${matchers.length}`;
    addPolicy(pool, ContainerNodePool, (config) => rule(expr(false), msg`${label}: ${[read(config)]}`));
    matchers.push(() => expect(stack).toReject({}, `${label}: ${JSON.stringify([expected])}`));
  };
  const getNodeConfig = (config: Config) => config.get("nodeConfig") as NodeConfig;
  const taint = { effect: "NO_SCHEDULE", key: "tier", value: "gold" };

  const safe = createSafePool(stack, {
    initialNodeCount: undefined,
    autoscaling: { minNodeCount: 3, maxNodeCount: 9 },
    version: "1.33",
    nodeLocations: ["b", "a", "b"],
    rotateOn: { version: true },
    startAtLiveSize: true,
    nodeConfig: {
      machineType: createValueVariable(stack, types.string, "e2-small").value,
      oauthScopes: ["cloud-platform"],
      taint: [taint],
      labels: { costCenter: "$${a}", snake_case: "b" },
      linuxNodeConfig: { hugepagesConfig: { hugepageSize1G: 2 } },
    },
  });
  const readArguments = (config: Config) =>
    (
      ["name", "cluster", "version", "initialNodeCount", "nodeCount", "nodeLocations", "management"] as const
    ).map((name) => config.get(name));
  expectValue(safe, readArguments, ["dave", "names-cluster", "1.33", 3, null, ["a", "b"], null]);
  const nodeConfigValues = {
    machineType: "e2-small",
    oauthScopes: ["cloud-platform"],
    taint: [taint],
    labels: { costCenter: "${a}", "nodepool-name": "dave", snake_case: "b" },
    metadata: { "disable-legacy-endpoints": "true" },
    linuxNodeConfig: {
      cgroupMode: null,
      hugepagesConfig: { hugepageSize1G: 2, hugepageSize2M: null },
      sysctls: null,
      transparentHugepageDefrag: null,
      transparentHugepageEnabled: null,
    },
    guestAccelerator: null,
  };
  for (const [name, value] of Object.entries(nodeConfigValues))
    expectValue(safe, (config) => getNodeConfig(config).get(name as "labels"), value);

  const tiers = k.iteratorOf(createValueVariable(stack, types.list(types.string), ["gold"]));
  const dynamic = createPlainPool(
    stack,
    { nodeConfig: { taint: tiers.dynamic({ ...taint, value: tiers.key.value }) } },
    "dynamic",
  );
  expectValue(dynamic, (config) => getNodeConfig(config).get("taint"), [taint]);
  const none = k.iteratorOf(createValueVariable(stack, types.list(types.string), []));
  const empty = createPlainPool(stack, { nodeConfig: { taint: none.dynamic(taint) } }, "empty");
  expectValue(
    empty,
    (config) => [getNodeConfig(config).get("taint"), getNodeConfig(config).get("taint").isSet()],
    [null, false],
  );

  const taintType = types.object({ key: types.string, value: types.string, effect: types.string });
  const nodeConfig = {
    taint: createValueVariable(stack, types.list(taintType), [taint]).value,
    metadata: createValueVariable(stack, types.map(types.string), { team: "web" }).value,
  };
  const tokens = createSafePool(stack, { nodeConfig }, "tokens");
  tokens.addOverride("node_config.disk_size_gb", "20");
  tokens.addOverride("node_config.tags", createValueVariable(stack, types.list(types.number), [80]).value);
  expectValue(
    tokens,
    (config) =>
      (["taint", "metadata", "diskSizeGb", "tags"] as const).map((name) => getNodeConfig(config).get(name)),
    [[taint], { "disable-legacy-endpoints": "true", team: "web" }, 20, ["80"]],
  );
  await Promise.all(matchers.map((runMatcher) => runMatcher()));
});

test("toAccept and toReject evaluate a policy of the app for each instance", async () => {
  const stack = createTestStack();
  addPoolPolicy(stack.node.root);
  const entry = k.iteratorOf(new Variable(stack, "pools", { type: types.map(types.bool) }));
  const serviceAccount = new ServiceAccount(stack, "nodes", { accountId: "nodes" }).email;
  createSafePool(stack, {
    forEach: entry,
    name: entry.key.value,
    nodeConfig: { spot: entry.value.value, serviceAccount },
  });
  await Promise.all([
    expect(stack).toAccept({ pools: { web: false, batch: false } }),
    expect(stack).toReject({ pools: { web: false, batch: true } }, SPOT_MESSAGE),
    expect(stack).toReject({ pools: { db: false } }, '"db" does not match'),
  ]);
});

test("the matchers decide a rule on a map or a list of blocks in which another value is unknown", async () => {
  const stack = createTestStack();
  const { email } = new ServiceAccount(stack, "nodes", { accountId: "nodes" });
  const size = new Variable(stack, "size", { type: types.number, default: 10 });
  addPolicy(stack, ComputeInstanceTemplate, (config) => [
    each(config.get("disk"), (disk) => inRange(disk.get("diskSizeGb").orElse(10), { max: 50 })),
    k.hasKeys(config.get("metadata"), ["team"]),
  ]);
  const template = new ComputeInstanceTemplate(stack, "workers", {
    count: 2,
    machineType: "e2-small",
    disk: [{ sourceImage: email, diskSizeGb: size.value, sourceImageEncryptionKey: { rawKey: "s3cr3t" } }],
    metadata: { owner: email, team: "web" },
  });
  await Promise.all([
    expect(stack).toAccept([{}, { size: 50 }]),
    expect(stack).toReject({ size: 51 }, "51 must be at most 50"),
    expect(stack).toReject({ size: "large" }, "a number is required"),
  ]);
  template.metadata = { owner: email };
  await Promise.all([expect(stack).not.toAccept({}), expect(stack).toReject({}, "missing: team")]);

  template.metadata = { team: email };
  addPolicy(stack, ComputeInstanceTemplate, (config) =>
    k.oneOf(config.get("metadata").orElse({}).get("team"), [`team-${size.value}`]),
  );
  await expect(expect(stack).toAccept({})).rejects.toThrow("Add override(nodes, { email: … }) to");
});

test("a failed policy prints no password, whether it is a literal or a variable", async () => {
  const workspace = (await openWorkspace()).synthesizeStack((stack) => {
    addPolicy(stack, SqlUser, (config) => [
      rule(config.get("password").isNull(), "Use no password."),
      config.get("password").ifSet((password) => k.hasLength(password, { min: 12 })),
      config.get("password").ifSet((password) => rule(password.cidrHost(1).eq(""), "No range.")),
    ]);
    const passwords = ["s3cr3t", createValueVariable(stack, types.string, "s3cr3t").value];
    for (const [index, password] of passwords.entries())
      new SqlUser(stack, `user${index}`, { name: "app", instance: "db", password });
    // The fake provider lacks this type, so the preconditions move to terraform_data.
    const render = stack.toTerraform.bind(stack);
    stack.toTerraform = () => {
      const config = render();
      const users = Object.entries<any>(config.resource.google_sql_user);
      const blocks = users.map(([name, { lifecycle }]) => [name, { lifecycle }]);
      return { ...config, resource: { terraform_data: Object.fromEntries(blocks) } };
    };
  });
  const { stdout, stderr } = await workspace.runTerraform(["plan", "-no-color"]);
  for (const message of ["Use no password.", "The length of (sensitive) is", "No range."])
    expect(stderr.split("\n").filter((line) => line.includes(message))).toHaveLength(2);
  expect(stdout + stderr).not.toContain("s3cr3t");
});
