import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { EXECUTABLE, runKeepers } from "../support/project";
import { runProgram, type Workspace, openWorkspace } from "../fakes/terraform";

const readManifest = (workspace: Workspace, dir: string) =>
  JSON.parse(readFileSync(join(workspace.dir, dir, "package.json"), "utf8"));

test("init writes a repository that contains the running copy of the library, and prints the next commands", async () => {
  const workspace = await openWorkspace();
  expect(await runKeepers(workspace, ["init", "My Infra"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("cd 'My Infra'\n  npm install"),
  });
  const { name, dependencies } = readManifest(workspace, "My Infra");
  expect(name).toBe("my-infra");
  for (const path of [
    dependencies["cdktf-keepers"].replace("file:", ""),
    ".gitignore",
    ".github/workflows/infrastructure.yml",
    "keepers.json",
  ]) {
    expect([path, existsSync(join(workspace.dir, "My Infra", path))]).toEqual([path, true]);
  }
});

test("init --cdktn writes the same files and pools.ts, and none of them uses cdktf", async () => {
  const workspace = await openWorkspace();
  workspace.writeFile("lib.tgz", "");
  await runKeepers(workspace, ["init", "cdktf", "--from", "lib.tgz"]);
  expect(await runKeepers(workspace, ["init", "--cdktn", "cdktn", "--from", "lib.tgz"])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("npm install\n  npm run get # needs Node 22.19 or later\n  npm test"),
  });
  const listFiles = (dir: string) =>
    readdirSync(join(workspace.dir, dir), { recursive: true, encoding: "utf8" }).filter((path) =>
      statSync(join(workspace.dir, dir, path)).isFile(),
    );
  expect(listFiles("cdktn").sort()).toEqual([...listFiles("cdktf"), "pools.ts"].sort());

  // CDK Terrain has kept the names cdktf.json and cdktf.out.
  const cdktfReference = /cdktf(?!\.json|\.out|-keepers)|(from|import) "cdktf-keepers(?!\/cdktn)/i;
  const lines = listFiles("cdktn").flatMap((path) =>
    readFileSync(join(workspace.dir, "cdktn", path), "utf8").split("\n"),
  );
  expect(lines.filter((line) => cdktfReference.test(line))).toEqual([]);
  // Provider 6 rejects poll_interval.
  const hasPollInterval = (dir: string) =>
    readFileSync(join(workspace.dir, dir, "cluster-stack.ts"), "utf8").includes('pollInterval: "2s"');
  expect(["cdktf", "cdktn"].map(hasPollInterval)).toEqual([false, true]);
  expect(readFileSync(join(workspace.dir, "cdktn/.github/actions/set-up/action.yml"), "utf8")).toMatch(
    /setup-terraform[^]*- run: npm ci\n +shell: bash\n +- run: npm run get\n +shell: bash\n/,
  );
});

test.each([
  ["lib.tgz", "file:../lib.tgz"],
  ["git+https://example.com/keepers.git#v1", "git+https://example.com/keepers.git#v1"],
])("--from %s becomes the dependency %s", async (from, dependency) => {
  const workspace = await openWorkspace();
  workspace.writeFile("lib.tgz", "");
  await runKeepers(workspace, ["init", "infra", "--from", from]);
  expect(readManifest(workspace, "infra").dependencies["cdktf-keepers"]).toBe(dependency);
});

test.each([
  ["README.md", [], /already has README.md, so nothing was written/],
  ["test", [], /already has test.cluster-stack/],
  ["notes", ["--from", "./missing.tgz"], /missing.tgz does not exist/],
])("beside a file %s, with %j, init writes nothing", async (file, args, message) => {
  const workspace = await openWorkspace();
  workspace.writeFile(`infra/${file}`, "mine");
  expect(await runKeepers(workspace, ["init", "infra", ...args])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(join(workspace.dir, "infra"))).toEqual([file]);
});

test.each(["infra", "infra/new/deeper"])(
  "when the disk fills during the write, init leaves %s unchanged",
  async (dir) => {
    const workspace = await openWorkspace();
    workspace.writeFile("infra/notes", "mine");
    // The file size limit rejects the template's larger files, as a full disk would.
    const limited = [
      "-c",
      'ulimit -f 2 && exec "$@"',
      "sh",
      EXECUTABLE,
      "init",
      dir,
      "--from",
      "infra/notes",
    ];
    // The limit would also reject the files of the preloaded code cache.
    const env = { ...workspace.env, NODE_OPTIONS: undefined };
    expect(await runProgram("sh", limited, { cwd: workspace.dir, env })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(
        /^keepers: .*nothing was written. Free some space.*\nDocs: \S+\/setup.md\n$/,
      ),
    });
    expect(readdirSync(join(workspace.dir, "infra"))).toEqual(["notes"]);
  },
);
