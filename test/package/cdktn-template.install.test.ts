// `keepers init --cdktn`, followed as a user would. Its bindings come from the real Google provider, which runs only
// in the real suite's namespace. The test itself stays outside, since it installs from the package registry.
import { mkdirSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { runKeepers, ROOT } from "../support/project";
import { withReachableClusters } from "../support/reachable-clusters";
import { POOL } from "../fakes/terraform/google/cloud";
import { REGISTRIES, Workspace } from "../fakes/terraform/workspace";
import { ProjectDirectory } from "./installs";

jest.setTimeout(900_000);

const ISOLATED = join(ROOT, "test/real/isolated.sh");
const TOOLS = join(ROOT, ".cache/real");
const RELEASES = join(TOOLS, "providers-7/plugins/registry.terraform.io/hashicorp");

let workspace: Workspace;
let infra: ProjectDirectory;

/** conda-forge may lag behind the release that the random bindings pin, so the mirror serves its release under the pinned version. */
function writeMirror(): void {
  const random = infra.readFile("node_modules/@cdktn/provider-random/lib/provider/index.js");
  for (const name of ["google", "random"]) {
    const [release] = readdirSync(join(RELEASES, name));
    const [platform] = readdirSync(join(RELEASES, name, release!));
    const version = name === "random" ? /providerVersion: '(.*)'/.exec(random)![1]! : release!;
    for (const registry of REGISTRIES) {
      const directory = join(workspace.dir, "mirror", registry, "hashicorp", name, version);
      mkdirSync(directory, { recursive: true });
      symlinkSync(join(RELEASES, name, release!, platform!), join(directory, platform!));
    }
  }
  const path = JSON.stringify(join(workspace.dir, "mirror"));
  workspace.writeFile("mirror.tfrc", `provider_installation {\n  filesystem_mirror { path = ${path} }\n}\n`);
}

function runWithRealProviders(...command: string[]): Promise<string> {
  const variables = [
    `TF_CLI_CONFIG_FILE=${join(workspace.dir, "mirror.tfrc")}`,
    `CDKTF_HOME=${workspace.dir}`,
  ];
  return infra.runCommand(
    ISOLATED,
    "env",
    "-C",
    infra.getPath(),
    "-u",
    "TF_REATTACH_PROVIDERS",
    ...variables,
    ...command,
  );
}

beforeAll(async () => {
  workspace = await Workspace.createTemporary();
  infra = new ProjectDirectory(workspace, "infra");
  expect(await runKeepers(workspace, ["init", "--cdktn", "infra"])).toMatchObject({ code: 0 });
  // The script installs the providers and Node.
  await infra.runCommand(ISOLATED, "true");
  workspace.env.PATH = [join(TOOLS, "node-22/bin"), workspace.env.PATH].join(delimiter);
  await infra.installPackages();
  writeMirror();
  await runWithRealProviders("npm", "run", "get");
});
afterAll(() => workspace.closeWorkspace());

test("it compiles, and its own tests pass", async () => {
  expect(readdirSync(infra.getPath("node_modules/@cdktf"))).not.toContain("provider-google");
  await infra.runCommand("npm", "run", "typecheck");
  await infra.runCommand("npm", "test");
});

test("it validates on the real providers", async () => {
  expect(await runWithRealProviders("node_modules/.bin/keepers", "validate", "--strict")).toMatch(/^Passed/m);
  expect(infra.readStack("dev").terraform.required_providers.google.version).toMatch(/^7\./);
});

test("keepers deploys it, rotates its pools and checks it, on the fake providers", async () => {
  rmSync(infra.getPath("cdktf.out"), { recursive: true, force: true });
  const runOnDevStack = (...args: string[]) =>
    infra.runCommand("node_modules/.bin/keepers", ...args, "--stack", "dev");
  const listMachineTypes = () =>
    workspace.cloud.listObjects(POOL).map(({ state }) => state.node_config[0].machine_type);

  await withReachableClusters(workspace, () => runOnDevStack("deploy", "--strict", "--auto-approve"));
  expect(listMachineTypes()).toEqual(["e2-standard-2", "e2-standard-2"]);
  expect(await runOnDevStack("check", "--strict")).toMatch(/^Passed/m);

  infra.writeFiles({ "config.ts": infra.readFile("config.ts").replace("e2-standard-2", "e2-standard-8") });
  expect((await runOnDevStack("gate", "--strict")).match(/rotates safely/g)).toHaveLength(2);
});

test("a policy on the app stops the plan of a stack that is created later", async () => {
  const main = infra.readFile("main.ts");
  const imports =
    'import { addPolicy, matches } from "cdktf-keepers/cdktn";\nimport { SafeNodePool } from "./pools";\n';
  const policy = 'addPolicy(app, SafeNodePool, (config) => matches(config.get("name"), /^services$/));\n';
  infra.writeFiles({ "main.ts": imports + main.replace("new App();\n", `$&${policy}`) });
  await expect(infra.runCommand("node_modules/.bin/keepers", "gate", "--stack", "dev")).rejects.toThrow(
    /"batch" does not match/,
  );
  infra.writeFiles({ "main.ts": main });
});

test("keepers validate enforces targetVersions in cdktf.json, and reports the line that needs a later version", async () => {
  const main = `import { Removed } from "cdktf-keepers/cdktn";\n${infra.readFile("main.ts")}`;
  const removed = 'new Removed(app.node.findChild("dev"), "old", { from: "random_id.old" });\n';
  const line = main.slice(0, main.indexOf("app.synth()")).split("\n").length;
  infra.writeFiles({
    "main.ts": main.replace("app.synth()", `${removed}$&`),
    "cdktf.json": { ...JSON.parse(infra.readFile("cdktf.json")), targetVersions: { terraform: ">=1.5.7" } },
  });
  await expect(infra.runCommand("node_modules/.bin/keepers", "validate")).rejects.toThrow(
    new RegExp(`needs Terraform 1.7 or later[^]*main.ts:${line}:`),
  );
});
