// These install from the package registry, so they are slow and have their own script.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { getFixturePath } from "../plan/fixtures";
import { ROOT } from "../support/project";
import { withReachableClusters } from "../support/reachable-clusters";
import { runProgram, Workspace } from "../fakes/terraform";
import { TERRAFORM } from "../fakes/terraform/binary";
import { ProjectDirectory, pickDependencies, PNPM } from "./installs";

jest.setTimeout(900_000);

const BASE_DEPENDENCIES = pickDependencies(
  "@cdktf/provider-google",
  "@cdktf/provider-http",
  "@cdktf/provider-random",
  "cdktf",
  "constructs",
  "@types/node",
  "@types/jest",
);

let workspace: Workspace;
let source: ProjectDirectory;
let packed: ProjectDirectory;
let tarball: { filename: string; files: { path: string }[] };

const fromTarball = () => ({ "cdktf-keepers": `file:../${tarball.filename}` });

/** An empty project with the library and the cluster example. */
async function createProject(name: string, dependencies: object, extra = {}) {
  const directory = new ProjectDirectory(workspace, name).writeFiles({
    "package.json": { private: true, dependencies: { ...BASE_DEPENDENCIES, ...dependencies }, ...extra },
    "main.ts": `
      import { App, Aspects } from "cdktf";
      import { Handover, LifecycleLint, SafeNodePool } from "cdktf-keepers";
      import { Cluster } from "./cluster";
      import { PoolRules } from "./conditions/pool-rules";
      const app = new App();
      new SafeNodePool(new Cluster(app, "cluster"), "unmigrated", { cluster: "c", nodeCount: 1, handover: Handover.none() });
      new PoolRules(app, "rules");
      Aspects.of(app).add(new LifecycleLint({ level: "error" }));
      app.synth();`,
  });
  for (const file of ["cluster.ts", "google-stack.ts", "conditions/pool-rules.ts"])
    cpSync(join(ROOT, "examples", file), directory.getPath(file));
  await directory.copyGoogleBindings().installPackages();
  return directory;
}

async function synthesizeResources(directory: ProjectDirectory) {
  await directory.compileFiles(["main.ts"]);
  await directory.runCommand("node", "main.js");
  return ["cluster", "rules"].map((name) => {
    const { resource, variable, check, locals } = directory.readStack(name);
    return { resource, variable, check, locals };
  });
}

let resources: object;

beforeAll(async () => {
  workspace = await Workspace.createTemporary();
  source = new ProjectDirectory(workspace, "source");
  const generated = ["node_modules", ".git", ".cache", "cdktf.out"].map((name) => join(ROOT, name));
  cpSync(ROOT, source.getPath(), { recursive: true, filter: (path) => !generated.includes(path) });
  // With this stamp, npm pack does not rebuild dist/. Git ignores both, so the install from a git URL builds it.
  cpSync(join(ROOT, ".cache/build.sha256"), source.getPath(".cache/build.sha256"));
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  await source.runCommand("git", "init", "--quiet");
  await source.runCommand("git", "add", "--all");
  await source.runCommand("git", ...author, "commit", "--quiet", "--message", "Copy");
  await source.runCommand("ln", "-s", join(ROOT, "node_modules"));
  [tarball] = JSON.parse(
    await source.runCommand("npm", "pack", "--json", "--silent", "--pack-destination", workspace.dir),
  );
  packed = await createProject("packed", fromTarball());
  resources = await synthesizeResources(packed);
});
afterAll(() => workspace.closeWorkspace());

test("the tarball is clean, and ships no tests or fakes", async () => {
  expect(
    await source.runCommand("npx", "publint", "run", join(workspace.dir, tarball.filename), "--strict"),
  ).toContain("All good");
  expect(new Set(tarball.files.map(({ path }) => path.split("/")[0]))).toEqual(
    new Set(["dist", "docs", "template", "CHANGELOG.md", "README.md", "package.json"]),
  );
});

const IMPORTS = `
  import { SafeNodePool } from "cdktf-keepers";
  import { expr } from "cdktf-keepers/conditions";
  import { makeSafe } from "cdktf-keepers/core";
  import { judgePlan } from "cdktf-keepers/plan";
  import { matchers } from "cdktf-keepers/testing";
  console.log([SafeNodePool, expr, makeSafe, judgePlan, matchers.toRotate].filter((each) => typeof each === "function").length);`;

test.each([
  ["commonjs", "node10", "ts"],
  ["node16", "node16", "cts"],
  ["node16", "node16", "mts"],
  ["esnext", "bundler", "mts"],
])(
  "every entry has types and loads with module %s, resolution %s and a .%s file",
  async (module, resolution, extension) => {
    const file = `imports.${extension}`;
    await packed.writeFiles({ [file]: IMPORTS }).compileFiles([file], module, resolution);
    expect(await packed.runCommand("node", `imports.${extension.replace("t", "j")}`)).toBe("5\n");
  },
);

test("the published types compile without skipLibCheck, and contain no any", async () => {
  const declarations = tarball.files
    .map(({ path }) => `node_modules/cdktf-keepers/${path}`)
    .filter((path) => path.endsWith(".d.ts"));
  const readCode = (path: string) => packed.readFile(path).replace(/\/\*[^]*?\*\/|"[^"\n]*"/g, "");
  expect(declarations.filter((path) => /\bany\b(?![:<(])/.test(readCode(path)))).toEqual([]);

  packed.writeFiles({ "sound.ts": IMPORTS });
  const tsc = [
    require.resolve("typescript/bin/tsc"),
    "--strict",
    "--noEmit",
    "--module",
    "node16",
    "sound.ts",
  ];
  const { stdout, stderr } = await runProgram(process.execPath, tsc, { cwd: packed.getPath() });
  expect(stderr).toBe("");
  expect(stdout.split("\n").filter((line) => /cdktf-keepers|sound/.test(line))).toEqual([]);
});

test("from a git URL, it synthesizes the same pools and runs keepers", async () => {
  const fromGit = await createProject("from-git", { "cdktf-keepers": `git+file://${source.getPath()}` });
  expect(await synthesizeResources(fromGit)).toEqual(resources);
  for (const directory of [packed, fromGit]) {
    expect(
      await directory.runCommand("npx", "keepers", "gate", getFixturePath("keeper-rotation.json")),
    ).toContain("rotates, new pool first");
  }
});

test("with CDK Terrain under the name cdktf, it synthesizes the same resources", async () => {
  const dependencies = { ...fromTarball(), cdktf: "npm:cdktn@0.24.0", constructs: "~10.7.0" };
  const terrain = await createProject("terrain", dependencies, { overrides: { cdktf: "$cdktf" } });
  expect(JSON.parse(terrain.readFile("node_modules/cdktf/package.json")).name).toBe("cdktn");
  expect(await synthesizeResources(terrain)).toEqual(resources);
});

/** A module for each import in the docs. It exports the names again, so that the compiler keeps them. */
function generateDocImportModules(): Record<string, string> {
  const pages = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)];
  const text = pages.map((page) => readFileSync(join(ROOT, page), "utf8")).join("\n");
  const modules = [...text.matchAll(/^import (?:(\{[^}]*\})|.*?) ?(?:from )?("[^."][^"]*");/gm)]
    // These need cdktn, and have their own tests.
    .filter(([, , from]) => !from!.includes("cdktn"))
    .map(([, names, from]) => (names ? `export ${names} from ${from};` : `import ${from};`));
  return Object.fromEntries([...new Set(modules)].map((code, index) => [`docs-${index}.ts`, code]));
}

test("as ES modules under pnpm, the docs' imports load, and a pool passes the gate", async () => {
  const docs = generateDocImportModules();
  expect(Object.values(docs).join()).toContain("@cdktf/provider-google/lib/");
  const directory = new ProjectDirectory(workspace, "pnpm").writeFiles({
    ...docs,
    "package.json": { type: "module", dependencies: { ...BASE_DEPENDENCIES, ...fromTarball() } },
    "cdktf.json": { language: "typescript", app: "node main.js" },
    "main.ts": `
      ${Object.keys(docs)
        .map((file) => `import "./${file.replace(".ts", ".js")}";`)
        .join("\n")}
      import { GoogleProvider } from "@cdktf/provider-google/lib/provider/index.js";
      import { App, TerraformStack } from "cdktf";
      import { Handover, SafeNodePool } from "cdktf-keepers";
      const app = new App();
      const stack = new TerraformStack(app, "main");
      new GoogleProvider(stack, "google", { project: "p" });
      new SafeNodePool(stack, "dave", { cluster: "names-cluster", initialNodeCount: 2, handover: Handover.migrate() });
      app.synth();`,
  });
  await directory.runCommand("npx", ...PNPM, "install");
  await directory.compileFiles(["main.ts"]);
  expect(await directory.runCommand("node_modules/.bin/keepers", "gate")).toMatch(/^Passed/m);
  expect(directory.readFile("main.js")).toMatch(/^import /);
  expect(Object.keys(directory.readStack("main").resource.random_id)).toEqual(["dave_keepers_suffix"]);
});

test("keepers init creates a repository that installs, passes its tests, and deploys through the gate", async () => {
  const infra = new ProjectDirectory(workspace, "infra");
  await packed.runCommand("npx", "keepers", "init", infra.getPath());
  await infra.copyGoogleBindings().installPackages();
  await infra.runCommand("npm", "run", "typecheck");
  await infra.runCommand("npm", "test");
  await infra.runCommand("npm", "run", "synth");
  await infra.runCommand("npx", "keepers", "validate", "--strict");

  await infra.runCommand("npx", "keepers", "gate", "--strict", "--out", "plans");
  await withReachableClusters(workspace, async () => {
    for (const stack of ["dev", "prod"])
      await infra.runCommand(
        TERRAFORM,
        `-chdir=cdktf.out/stacks/${stack}`,
        "apply",
        infra.getPath("plans", `${stack}.tfplan`),
      );
  });

  expect(
    workspace.cloud
      .listObjects("google_container_node_pool")
      .map(({ state }) => `${state.cluster} ${state.name.slice(0, -9)}`)
      .sort(),
  ).toEqual(["dev batch", "dev services", "prod batch", "prod services"]);
  expect(await infra.runCommand("npx", "keepers", "gate", "--strict")).toMatch(
    /^(Digest: \w+=[\da-f]{32}\n)+\nPassed: \d+ checks passed.\n$/,
  );
  expect(await infra.runCommand("npx", "keepers", "check")).toMatch(/^Passed: \d+ checks passed.\n$/);
});
