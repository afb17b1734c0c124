// Behaviour that only another release of Terraform, OpenTofu or the Google provider has.
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { TerraformVariable } from "cdktf";
import { quote } from "shell-quote";
import { withProject } from "../deploy/fake-project";
import { createSmokeTest, expectExit, Project } from "../deploy/project";
import { createSafePool } from "../support/pools";
import { EXECUTABLE } from "../support/project";
import { writeStacks } from "../support/stacks";
import { getToolPath } from "./support/tools";
import { RealWorkspace } from "./workspace";

const TERRAFORM_1_9 = getToolPath("terraform-1.9", "bin", "terraform");
const TERRAFORM_1_15 = getToolPath("terraform-1.15", "bin", "terraform");
const OPENTOFU = getToolPath("opentofu-1.11", "bin", "tofu");

const DEPLOY = ["deploy", "--auto-approve"];

const testOnEngine = (title: string, engine: string, action: (project: Project) => Promise<void>) =>
  test(title, () =>
    withProject((project) => {
      project.workspace.env.ENGINE = engine;
      return action(project);
    }),
  );

const readState = (project: Project, file: string) => JSON.parse(project.readLines(file).join(""));

testOnEngine(
  "Terraform 1.9.8 applies with --var, although an attribute is named ephemeral",
  TERRAFORM_1_9,
  async (project) => {
    const input = { ephemeral: true, size: "${var.size}" };
    const variable = { size: {}, disk: { default: { ephemeral: true } } };
    writeStacks(project.workspace, { a: { variable, resource: { terraform_data: { a: { input } } } } });
    expectExit(await project.runKeepers(...DEPLOY, "--var", "size=3"), 0);
    expect(readState(project, "a.tfstate").resources[0].instances[0].attributes.input.value.size).toBe("3");

    project.removeFile("cdktf.json");
    project.workspace.writeFile(
      "main.tf",
      'variable "size" {\n  default = {\n    ephemeral = true\n  }\n}\nvariable "n" {}\noutput "n" { value = var.n }',
    );
    expectExit(await project.runKeepers(...DEPLOY, "--var", "n=3"), 0);
  },
);

testOnEngine(
  "Terraform 1.15 gets a const and an ephemeral variable in each command",
  TERRAFORM_1_15,
  async (project) => {
    const { workspace } = project;
    workspace.writeFile("pools/main.tf", 'resource "terraform_data" "a" {}');
    workspace.writeFile(
      "main.tf",
      `variable "path" {\n  type  = string\n  const = true\n}\nvariable "token" { ephemeral = true }\nmodule "pools" { source = var.path }`,
    );
    const variables = ["--var", "path=./pools", "--var", "token=t"];
    expectExit(await project.runKeepers("validate", ...variables), 0);
    expectExit(await project.runKeepers(...DEPLOY, ...variables), 0, "1 to create");
    expectExit(await project.runKeepers("rollback", ...variables), 0, "no unfinished rotation");
  },
);

testOnEngine(
  "a project that targets only OpenTofu runs it, with a variable in its backend",
  OPENTOFU,
  async (project) => {
    const { workspace } = project;
    workspace.env.PATH += delimiter + dirname(OPENTOFU);
    delete workspace.env.TERRAFORM_BINARY_NAME;
    const terraform = { backend: { local: { path: "${var.state}" } } };
    const stack = { terraform, variable: { state: {} }, output: { o: { value: 1 } } };
    writeStacks(workspace, { a: stack }, { targetVersions: { opentofu: ">=1.11.0" } });
    expectExit(
      await project.runKeepers(...DEPLOY, "--var", `state=${project.resolvePath("prod.tfstate")}`),
      0,
    );
    expect(readState(project, "prod.tfstate").terraform_version).toBe("1.11.5");
  },
);

testOnEngine(
  "a rollback works on OpenTofu's encrypted state, and the gate reads an encrypted plan",
  OPENTOFU,
  async (project) => {
    const method = { method: "method.aes_gcm.main", enforced: true };
    const encryption = {
      key_provider: {
        pbkdf2: { main: { passphrase: "${var.passphrase}", iterations: 200_000, hash_function: "sha256" } },
      },
      method: { aes_gcm: { main: { keys: "${key_provider.pbkdf2.main}" } } },
      state: method,
      plan: method,
    };
    const declarePool = (spot: boolean) =>
      project.declareStack((stack) => {
        new TerraformVariable(stack, "passphrase", { type: "string", sensitive: true });
        stack.addOverride("terraform.encryption", encryption);
        createSafePool(stack, { handover: createSmokeTest(), nodeConfig: { spot } });
      });
    project.workspace.writeFile("terraform.tfvars", 'passphrase = "a passphrase for a test"');
    expectExit(await declarePool(false).runKeepers(...DEPLOY), 0);
    const [oldPool] = project.pools;
    project.workspace.writeFile("fail", "");
    expectExit(await declarePool(true).runKeepers(...DEPLOY, "--out", "plans"), 1, oldPool!);
    expectExit(await project.runKeepers("gate", "plans"), 0, "1 rotation");
    expect(project.pools).toHaveLength(2);

    expectExit(await declarePool(false).runKeepers("rollback", "--auto-approve"), 0, "Rolled back");
    expect(project.pools).toEqual([oldPool]);
    expect(readFileSync(project.resolvePath("main.tfstate"), "utf8")).not.toContain(oldPool);
  },
);

test("a pool rotates through the gate and a deploy on Terraform 1.15 with Google provider 7.33", async () => {
  const workspace = (await RealWorkspace.createTemporary()).disableProviderProxy();
  try {
    const project = new Project(workspace);
    // Terraform hashes a provider's package in every command, so each package is a script that runs the binary.
    const plugins = getToolPath("providers-7", "plugins");
    for (const path of readdirSync(plugins, { recursive: true, encoding: "utf8" }))
      if (path.includes("/terraform-provider-"))
        workspace.writeFile(
          join("mirror", path),
          `#!/bin/sh\nGOGC=off GOMEMLIMIT=512MiB exec ${quote([join(plugins, path)])}\n`,
          0o755,
        );
    workspace.env.ENGINE = TERRAFORM_1_15;
    const declarePool = (spot: boolean) =>
      project.declareStack((stack) => {
        stack.addOverride("terraform.required_providers.google.version", "7.33.0");
        stack.addOverride("terraform.required_providers.random.version", "3.9.0");
        createSafePool(stack, { handover: createSmokeTest(), nodeConfig: { spot } });
      });
    expectExit(await declarePool(false).runKeepers(...DEPLOY), 0);
    const [oldPool] = project.pools;
    expectExit(await declarePool(true).runKeepers("gate", "--digests", "digests"), 0, "1 rotation");
    expectExit(await project.runKeepers("deploy", "--approved", ...project.readLines("digests")), 0);
    expect(project.readLines("passed")).toEqual([oldPool, ...project.pools]);
    expect(workspace.readState().terraform_version).toBe("1.15.5");
  } finally {
    workspace.closeWorkspace();
  }
});

// The namespace of the real suite allows a mount, which no other suite may make.
test("a full TMPDIR is the reported cause, whichever write fills it", () =>
  withProject(async (project) => {
    const { workspace } = project;
    workspace.writeFile(
      "main.tf",
      'output "o" { value = [for i in range(1000) : [for j in range(8) : sha512("${i} ${j}")]] }',
    );
    mkdirSync((workspace.env.TMPDIR = join(workspace.dir, "small")));
    for (const size of ["4k", "200k", "1500k"]) {
      const script = `mount -t tmpfs -o size=${size} tmpfs "$TMPDIR" && exec "$0" gate`;
      const gate = project.startCommand(["--mount", "sh", "-c", script, EXECUTABLE], { program: "unshare" });
      expectExit(await gate.result, 2, "is full", "ENOSPC", "set TMPDIR");
    }
  }));
