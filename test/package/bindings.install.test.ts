// One app on each kind of bindings, core, module system and package manager that docs/setup.md names.
import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Handover, SafeNodePool, Variable, types } from "cdktf-keepers";
import { ROOT } from "../support/project";
import { POOL, Workspace } from "../fakes/terraform";
import { TERRAFORM } from "../fakes/terraform/binary";
import { generateBindings, VERSIONS } from "./generate";
import { ProjectDirectory, MANIFEST, pickDependencies, PNPM } from "./installs";

jest.setTimeout(600_000);

const [, TERRAIN] = /^npm install (cdktn@.*)$/m.exec(readFileSync(join(ROOT, "docs/setup.md"), "utf8"))!;

let workspace: Workspace;
let library: string;
let generated: ProjectDirectory;
let terrain: ProjectDirectory;

/** The stack "main" is what `deployWithPrebuiltBindings` deploys. */
const generateAppSource = (core: string, entry: string, randomProvider: string) => `
  import { App, Aspects, Fn, LocalBackend, TerraformOutput, TerraformStack } from "${core}";
  import { Check, expr, Guard, Handover, KeeperedSuffix, LifecycleLint, makeSafe, poolsFor, Removed, rule, types, Variable } from "${entry}";
  import { RandomProvider } from "${randomProvider}/provider/index.js";
  import { GoogleContainerNodePool } from "./gen/providers/google-beta/google-container-node-pool/index.js";
  import { GoogleBetaProvider } from "./gen/providers/google-beta/provider/index.js";
  import { ContainerNodePool } from "./gen/providers/google/container-node-pool/index.js";
  import { GoogleProvider } from "./gen/providers/google/provider/index.js";

  const app = new App();
  const [main, newer, beta] = [new TerraformStack(app, "main"), new TerraformStack(app, "newer"), new TerraformStack(app, "beta")];
  const shared = { cluster: "names-cluster", initialNodeCount: 2 };
  for (const stack of [main, newer]) new GoogleProvider(stack, "google", { project: "p" });

  new LocalBackend(main, { path: ${JSON.stringify(join(workspace.dir, "main.tfstate"))} });
  const machineType = new Variable(main, "machine", { type: types.string, default: "e2-small" }).value;
  const nodeConfig = { machineType, diskSizeGb: 50, oauthScopes: ["trace"], taint: [{ key: "tier", value: "gold", effect: "NO_EXECUTE" }] };
  const { SafeNodePool, SafeNodePools } = poolsFor(ContainerNodePool);
  new SafeNodePool(main, "dave", {
    ...shared,
    nodeConfig,
    rotateOn: { diskSizeGb: true },
    keepers: { generation: 2 },
    startAtLiveSize: true,
    handover: Handover.command("true"),
  });

  const pool = new ContainerNodePool(newer, "dave", { ...shared, nodeConfig: { newerSetting: "on" } });
  const { suffix } = makeSafe(pool, { rotateOn: { newerSetting: true }, keepers: { size: 1 }, handover: Handover.migrate() });
  const size: number = suffix.values.size;
  new TerraformOutput(newer, "size", { value: Fn.max([size, new KeeperedSuffix(newer, "own", { keepers: { size } }).values.size]) });
  makeSafe(new ContainerNodePool(newer, "plain", shared), { handover: Handover.none() });
  const rules = [rule(expr(size).gt(0), "Too small.")];
  new Check(newer, "check", { rules });
  new Guard(newer, "guard", { rules });
  new Removed(newer, "old", { from: "google_container_node_pool.old" });
  new RandomProvider(newer, "random");
  // @ts-expect-error The keys are those of the pool's own class.
  void (() => makeSafe(pool, { rotateOn: { newestSetting: true } }));
  new SafeNodePools(newer, "pools", { defaults: shared, pools: { web: { nodeConfig: { newerSetting: "on" } } } });
  // @ts-expect-error So are the props.
  void (() => new SafeNodePool(newer, "web", { ...shared, nodeConfig: { newestSetting: "on" } }));

  const provider = new GoogleBetaProvider(beta, "beta", { project: "p" });
  const { SafeNodePool: BetaPool } = poolsFor(GoogleContainerNodePool);
  new BetaPool(beta, "joanna", { ...shared, provider, rotateOn: { newerSetting: true }, startAtLiveSize: true, handover: Handover.none() });
  new ContainerNodePool(newer, "unsafe", shared);
  Aspects.of(app).add(new LifecycleLint());
  app.synth();`;

async function deployWithPrebuiltBindings() {
  workspace.synthesizeStack((stack) => {
    const machineType = new Variable(stack, "machine", { type: types.string, default: "e2-small" }).value;
    const taint = [{ key: "tier", value: "gold", effect: "NO_EXECUTE" }];
    new SafeNodePool(stack, "dave", {
      cluster: "names-cluster",
      initialNodeCount: 2,
      nodeConfig: { machineType, diskSizeGb: 50, oauthScopes: ["trace"], taint },
      rotateOn: { diskSizeGb: true },
      keepers: { generation: 2 },
      startAtLiveSize: true,
      handover: Handover.command("true"),
    });
  });
  await workspace.runApply();
}

/** Packs the existing build. The manifest's scripts are removed, so that npm does not rebuild it. */
async function createTarball() {
  const copy = new ProjectDirectory(workspace, "copy").writeFiles({
    "package.json": { ...MANIFEST, scripts: {} },
  });
  cpSync(join(ROOT, "dist"), copy.getPath("dist"), { recursive: true });
  return copy.getPath((await copy.runCommand("npm", "pack", "--silent")).trim());
}

async function synthesizeProject(project: ProjectDirectory, app: string) {
  await project.writeFiles({ "main.ts": app }).compileFiles(["main.ts"]);
  await project.runCommand("node", "main.js");
}

async function prepareCdktfProject() {
  const dependencies = {
    ...pickDependencies("cdktf", "constructs", "@cdktf/provider-random"),
    "cdktf-keepers": library,
  };
  await generated.writeFiles({ "package.json": { dependencies } }).installPackages();
  await generateBindings(generated, "cdktf", ROOT);
  await synthesizeProject(
    generated,
    generateAppSource("cdktf", "cdktf-keepers/core", "./gen/providers/random"),
  );
}

const generateTerrainAppSource = () =>
  generateAppSource("cdktn", "cdktf-keepers/cdktn", "@cdktn/provider-random/lib");

async function prepareCdktnProject() {
  const generator = new ProjectDirectory(workspace, "generator").writeFiles({ "package.json": {} });
  await generator.installPackages("@cdktn/provider-generator@0.24");
  await terrain.writeFiles({ "package.json": {} }).installPackages(library, ...TERRAIN!.split(" "));
  await generateBindings(terrain, "cdktn", generator.getPath());
  await synthesizeProject(terrain, generateTerrainAppSource());
}

beforeAll(async () => {
  workspace = await Workspace.createTemporary();
  [generated, terrain] = [
    new ProjectDirectory(workspace, "generated"),
    new ProjectDirectory(workspace, "terrain"),
  ];
  library = await createTarball();
  await Promise.all([prepareCdktfProject(), prepareCdktnProject(), deployWithPrebuiltBindings()]);
});
afterAll(() => workspace.closeWorkspace());

async function runTerraform(project: ProjectDirectory, stack: string, ...args: string[]) {
  const chdirFlag = `-chdir=cdktf.out/stacks/${stack}`;
  await project.runCommand(TERRAFORM, chdirFlag, "init", "-input=false");
  return project.runCommand(TERRAFORM, chdirFlag, ...args, "-input=false", "-no-color");
}

describe.each([
  ["cdktf", () => generated],
  ["cdktn", () => terrain],
])("on %s with generated bindings", (core, project) => {
  test("the prebuilt Google bindings are not installed", () => {
    expect(existsSync(project().getPath("node_modules/@cdktf/provider-random"))).toBe(true);
    expect(existsSync(project().getPath("node_modules/@cdktf/provider-google"))).toBe(false);
  });

  test("a field that provider 6.50 lacks is a keeper", () => {
    const { resource } = project().readStack("newer");
    expect(resource.random_id.dave_keepers_suffix.keepers.newer_setting).toBe("on");
    expect(resource[POOL].dave.node_config.newer_setting).toBe(
      "${random_id.dave_keepers_suffix.keepers.newer_setting}",
    );
  });

  test("the user's providers set the versions", () => {
    const { terraform, provider } = project().readStack("newer");
    const readPinnedVersion = () =>
      /providerVersion: '(.*)'/.exec(
        terrain.readFile("node_modules/@cdktn/provider-random/lib/provider/index.js"),
      )![1];
    expect(terraform.required_providers).toEqual({
      google: { source: "hashicorp/google", version: VERSIONS.google },
      random: {
        source: "hashicorp/random",
        version: core === "cdktf" ? VERSIONS.random : readPinnedVersion(),
      },
    });
    expect(provider).toEqual({ google: [{ project: "p" }], random: [{}] });
  });

  test("the migration's program is in the stack, and the lint runs from the app", () => {
    const [{ "local-exec": migration }] = project().readStack("newer").resource[POOL].dave.provisioner;
    expect(project().readFile(`cdktf.out/stacks/newer/${migration.interpreter[1]}`)).toBe(
      readFileSync(join(ROOT, "dist/migration/keepers-migrate.cjs"), "utf8"),
    );
    expect(JSON.parse(project().readFile("cdktf.out/manifest.json")).stacks.newer.annotations).toMatchObject([
      { constructPath: "newer/unsafe", message: expect.stringContaining("pool-destroy-first") },
    ]);
  });

  test("a pool that SafeNodePool deployed has an empty plan", async () => {
    expect(await runTerraform(project(), "main", "plan", "-detailed-exitcode")).toContain("No changes.");
  });

  test("a google-beta pool deploys with no other Google provider", async () => {
    await runTerraform(project(), "beta", "apply", "-auto-approve");
    const { resources } = JSON.parse(project().readFile("terraform.beta.tfstate"));
    expect(resources.map(({ type, provider }: any) => `${type} ${/([\w-]+)"/.exec(provider)![1]}`)).toEqual([
      "google_container_cluster google-beta",
      `${POOL} google-beta`,
      "random_id random",
      "terraform_data terraform",
      "terraform_data terraform",
    ]);
    expect(await runTerraform(project(), "beta", "plan", "-detailed-exitcode")).toContain("No changes.");
  });
});

test("cdktn synthesizes the resources that cdktf does", () => {
  for (const name of ["main", "newer", "beta"]) {
    const [fromCdktn, fromCdktf] = [terrain, generated].map((project) => {
      const { terraform, ...blocks } = project.readStack(name);
      return blocks;
    });
    expect(fromCdktn).toEqual(fromCdktf);
  }
});

test("on cdktn, the app also runs as an ES module under pnpm, and passes the gate", async () => {
  const project = new ProjectDirectory(workspace, "pnpm").writeFiles({ "package.json": { type: "module" } });
  await project.runCommand("npx", ...PNPM, "add", library, ...TERRAIN!.split(" "));
  cpSync(terrain.getPath("gen"), project.getPath("gen"), { recursive: true });
  await synthesizeProject(project, generateTerrainAppSource());
  expect(project.readFile("main.js")).toMatch(/^import /);
  expect(project.readStack("newer").resource).toEqual(terrain.readStack("newer").resource);

  project.writeFiles({ "cdktf.json": { language: "typescript", app: "node main.js" } });
  expect(await project.runCommand("node_modules/.bin/keepers", "gate", "--stack", "main")).toMatch(
    /^Passed/m,
  );
});

test.each([
  ["commonjs", "node10"],
  ["node16", "node16"],
])(
  "cdktn's entries have types with module %s and resolution %s, and load no cdktf",
  async (module, resolution) => {
    const entries = `
    import { TerraformStack, Testing } from "cdktn";
    import { KeeperedSuffix } from "cdktf-keepers/cdktn";
    import { Variable, types } from "cdktf-keepers/cdktn/conditions";
    import { matchers } from "cdktf-keepers/cdktn/testing";
    const [before, after] = ["a", "b"].map((image) => {
      const stack: TerraformStack = new Variable(new TerraformStack(Testing.app(), "main"), "v", { type: types.string }).cdktfStack;
      return new KeeperedSuffix(stack, "suffix", { keepers: { image } }).cdktfStack;
    });
    console.log(matchers.toRotate({ before, after }).pass);`;
    await terrain.writeFiles({ "entries.ts": entries }).compileFiles(["entries.ts"], module, resolution);
    const loaded =
      'require("./entries"); Object.keys(require.cache).filter((file) => /\\/@?cdktf\\//.test(file))';
    expect(await terrain.runCommand("node", "-p", loaded)).toBe("true\n[]\n");
  },
);

describe("an unsupported combination fails with installation instructions", () => {
  const runStatement = (project: ProjectDirectory, core: string, entry: string, statement: string) =>
    project.runCommand(
      "node",
      "-e",
      `const { App, TerraformStack } = require("${core}"), k = require("${entry}");
       const stack = new TerraformStack(new App(), "main");
       try { ${statement}; } catch (error) { console.log(error.message); }`,
    );
  const POOL_OF_CDKTN = 'require("./gen/providers/google/container-node-pool").ContainerNodePool';

  test.each([
    'new k.Variable(stack, "x", { type: k.types.string })',
    'new k.KeeperedSuffix(stack, "x", { keepers: {} })',
    'new k.Removed(stack, "x", { from: "random_id.old" })',
    'new k.Check(stack, "x", { rules: [k.rule(k.expr(true), "Never.")] })',
    'new k.Guard(stack, "x", { rules: [k.rule(k.expr(true), "Never.")] })',
    `k.makeSafe(new (${POOL_OF_CDKTN})(stack, "x", { cluster: "c" }))`,
  ])("cdktf's entry in a cdktn app: %s", async (statement) => {
    expect(await runStatement(terrain, "cdktn", "cdktf-keepers", statement)).toMatch(
      /^main\/x.*cdktn 0\.24.*cdktf 0\.21.*npm install cdktn@.* @cdktn\/provider-random.*"cdktf-keepers\/cdktn"/,
    );
  });

  test("cdktn's entry in a cdktf app", async () => {
    const statement = 'new k.KeeperedSuffix(stack, "x", { keepers: {} })';
    expect(await runStatement(terrain, "cdktf", "cdktf-keepers/cdktn", statement)).toMatch(
      /^main\/x: .*npm install cdktf @cdktf\/provider-random.*"cdktf-keepers\/core"/,
    );
  });

  test("cdktf's bindings in a cdktn app", async () => {
    const statement = 'k.replaceSafely(new (require("@cdktf/provider-random/lib/pet").Pet)(stack, "x"))';
    expect(await runStatement(terrain, "cdktn", "cdktf-keepers/cdktn", statement)).toMatch(
      /^main\/x: .*cdktf 0\.21\.\d+ that its bindings use; run "cdktn get"/,
    );
  });

  test("cdktf-keepers without the prebuilt bindings, on import and again for a pool", async () => {
    const program = `
      import { App, TerraformStack } from "cdktf";
      import { SafeNodePool, types, Variable } from "cdktf-keepers";
      process.on("warning", ({ message }) => console.log("Warning:", message));
      const stack = new TerraformStack(new App(), "main");
      new Variable(stack, "size", { type: types.number });
      try { new SafeNodePool(stack, "x", { cluster: "c" }); } catch (error) { console.log(String(error)); }`;
    // The compiler must not hide the message behind type errors in the props.
    const types = ["--typeRoots", join(ROOT, "node_modules/@types"), "--types", "node"];
    await generated.writeFiles({ "missing.ts": program }).compileFiles([...types, "missing.ts"]);
    const advice = /npm install @cdktf\/provider-google@16.*"cdktf-keepers\/core".*poolsFor/.source;
    expect(await generated.runCommand("node", "missing.js")).toMatch(
      new RegExp(`^Error: .*${advice}.*\nWarning: .*${advice}.*\n$`),
    );
  });
});

test("on cdktn, an ephemeral resource takes a postcondition, whose message hides the value", async () => {
  const program = `
    import { App, TerraformStack } from "cdktn";
    import { EphemeralRandomPassword } from "@cdktn/provider-random/lib/ephemeral-random-password/index.js";
    import { RandomProvider } from "@cdktn/provider-random/lib/provider/index.js";
    import { expr, msg, postcondition, rule } from "cdktf-keepers/cdktn";
    const app = new App({ context: { targetVersions: { terraform: ">=1.10.0" } } });
    const stack = new TerraformStack(app, "ephemeral");
    new RandomProvider(stack, "random");
    const password = new EphemeralRandomPassword(stack, "password", { length: 12 });
    postcondition(password, (self) => rule(expr(self.result).length().gte(10), msg\`\${self.result} is too short.\`));
    app.synth();`;
  await terrain.writeFiles({ "ephemeral.ts": program }).compileFiles(["ephemeral.ts"]);
  await terrain.runCommand("env", "CDKTF_OUTDIR=ephemeral.out", "node", "ephemeral.js");
  const { ephemeral } = JSON.parse(terrain.readFile("ephemeral.out/stacks/ephemeral/cdk.tf.json"));
  expect(ephemeral.random_password.password.lifecycle.postcondition).toEqual([
    {
      condition: expect.stringContaining("length(self.result) >= 10"),
      error_message: expect.stringMatching(/\(ephemeral\).* is too short\.$/),
    },
  ]);
});
