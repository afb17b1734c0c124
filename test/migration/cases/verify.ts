// The user's own check of the service.
import { randomUUID } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Case, Kubernetes } from "./case";
import { buildWebDeployment, createReadyCounts } from "./common";
import { getAppLabel, isActive, isReady } from "./objects";

/** The service, as the command sees it: the file exists while a pod on a new node gets requests. */
const ERRORS_FILE = join(tmpdir(), `keepers-verify-${randomUUID()}`);
const podsOnNewNodes = new Set<string>();

async function failRequestsOnNewNodes(kubernetes: Kubernetes): Promise<void> {
  const oldNodes = (await kubernetes.listObjects("Node")).map(({ metadata }) => metadata.name);
  const failing = new Set<string>();
  podsOnNewNodes.clear();
  await kubernetes.watchObjects("Pod", (pod, isDeleted) => {
    const { metadata, spec } = pod;
    if (getAppLabel(pod) !== "web" || !spec.nodeName || oldNodes.includes(spec.nodeName)) return;
    podsOnNewNodes.add(metadata.name);
    failing[!isDeleted && isActive(pod) && isReady(pod) ? "add" : "delete"](metadata.name);
    if (failing.size > 0) writeFileSync(ERRORS_FILE, "");
    else rmSync(ERRORS_FILE, { force: true });
  });
}

export const VERIFY_CASES: readonly Case[] = [
  {
    id: "verify 1",
    title: "pods that are Ready on the new nodes and fail verify are stopped at the canary",
    objects: [buildWebDeployment(4)],
    options: {
      stableSeconds: 0,
      verify: {
        command: 'if test -e "$ERRORS_FILE"; then echo "HTTP 500"; exit 22; fi',
        environment: { ERRORS_FILE },
        intervalSeconds: 600,
      },
    },
    beforePlan: failRequestsOnNewNodes,
    afterApply: async () => expect(podsOnNewNodes.size).toBe(1),
    pods: { web: createReadyCounts(4, 3) },
    expected: {
      end: "fails",
      message: /exited with code 22 at the canary shop\/web-.*HTTP 500[^]*passed after the rollback/,
    },
  },
];
