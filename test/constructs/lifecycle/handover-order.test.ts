import type { TerraformResource } from "cdktf";
import { Handover, localExec, makeSafe, provision, replaceSafely } from "cdktf-keepers";
import { createPlainPool } from "../../support/pools";
import { synthesizeJson } from "../../support/synth";

const addProvisioner = (pool: TerraformResource, command: string) =>
  provision(pool, () => [localExec({ command, environment: { POOL_BASE_NAME: "own" } })]);

test.each<[string, (pool: TerraformResource) => unknown]>([
  ["CDKTF_KEEPERS_MIGRATE", (pool) => makeSafe(pool)],
  ["./pool.sh", (pool) => makeSafe(pool, { handover: Handover.command("./pool.sh") })],
  ["./any.sh", (pool) => replaceSafely(pool, { handover: Handover.command("./any.sh") })],
])(
  "the handover %s follows cdktf's provisioners, and precedes those of provision",
  (command, addHandover) => {
    const { resource } = synthesizeJson((stack) => {
      const pool = createPlainPool(stack, { provisioners: [{ type: "local-exec", command: "prepare" }] });
      addProvisioner(pool, "first");
      addHandover(pool);
      addProvisioner(pool, "second");
    });
    const blocks = resource.google_container_node_pool.dave.provisioner.map(
      (item: any) => item["local-exec"],
    );
    expect(blocks.map((block: any) => block.command)).toEqual(["prepare", command, "first", "second"]);
  },
);
