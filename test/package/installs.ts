// Helpers for the tests that install from the package registry.
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/project";
import { runProgram } from "../fakes/terraform/run";
import type { Workspace } from "../fakes/terraform/workspace";

export const MANIFEST = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/** Dependencies at the versions that this project is built with. */
export const pickDependencies = (...names: string[]) =>
  Object.fromEntries(names.map((name) => [name, MANIFEST.devDependencies[name]]));

/** Arguments for `npx`. Later versions of pnpm need Node 22. */
export const PNPM = ["--yes", "pnpm@10.34.9"];

/** A subdirectory of a workspace, in which commands run. */
export class ProjectDirectory {
  constructor(
    private readonly workspace: Workspace,
    private readonly name: string,
  ) {}

  getPath(...parts: string[]): string {
    return join(this.workspace.dir, this.name, ...parts);
  }

  readFile(file: string): string {
    return readFileSync(this.getPath(file), "utf8");
  }

  /** An object is written as JSON. */
  writeFiles(files: Record<string, string | object>): this {
    for (const [file, content] of Object.entries(files))
      this.workspace.writeFile(
        join(this.name, file),
        typeof content === "string" ? content : JSON.stringify(content),
      );
    return this;
  }

  /** Returns stdout. Throws, with the output, if the exit code is not 0. */
  async runCommand(program: string, ...args: string[]): Promise<string> {
    const env = {
      ...this.workspace.env,
      // The machine may need its own certificates to reach its registry.
      NODE_EXTRA_CA_CERTS: process.env.REGISTRY_CA_CERTS || undefined,
      // Nothing is preloaded. npm and tsc collect less garbage with a larger young generation.
      NODE_OPTIONS: "--max-semi-space-size=64",
    };
    const { code, stdout, stderr } = await runProgram(program, args, { cwd: this.getPath(), env });
    if (code !== 0) throw new Error(`${program} ${args.join(" ")} exited with ${code}:\n${stdout}${stderr}`);
    return stdout;
  }

  installPackages(...packages: string[]): Promise<string> {
    return this.runCommand("npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...packages);
  }

  /** npm keeps an installed package that satisfies the manifest. Copying these 300 MB is quicker than unpacking them. */
  copyGoogleBindings(): this {
    const path = "node_modules/@cdktf/provider-google";
    cpSync(join(ROOT, path), this.getPath(path), { recursive: true });
    return this;
  }

  /** Type-checks files strictly, and writes their JavaScript beside them. */
  compileFiles(args: string[], module = "node16", resolution = module): Promise<string> {
    const options = `--strict --skipLibCheck --target es2022 --module ${module} --moduleResolution ${resolution}`;
    return this.runCommand(
      process.execPath,
      require.resolve("typescript/bin/tsc"),
      ...options.split(" "),
      ...args,
    );
  }

  /** A synthesized stack's JSON, without cdktf's "//" metadata. */
  readStack(name: string) {
    const text = this.readFile(`cdktf.out/stacks/${name}/cdk.tf.json`);
    return JSON.parse(text, (key, value) => (key === "//" ? undefined : value));
  }
}
