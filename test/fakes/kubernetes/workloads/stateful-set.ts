import { buildStatefulSet } from "../manifests";
import { cloneJson, type Json } from "../store";
import { Workload } from "./workload";

/** With a `claim`, its pod number 0 mounts `CLAIM-0`, and so on. */
export class StatefulSet extends Workload {
  static createManifest = buildStatefulSet;

  protected reconcilePods(): void {
    this.createNext();
    for (const pod of this.active)
      if (Number(pod.name.split("-").at(-1)) >= this.replicas) pod.startTermination();
    this.publishStatus({ replicas: this.pods.size, readyReplicas: this.ready });
  }

  private createNext(): void {
    const { podManagementPolicy, minReadySeconds = 0 } = this.json.spec;
    const { time } = this.cluster;
    for (let ordinal = 0; ordinal < this.replicas; ordinal++) {
      const name = `${this.name}-${ordinal}`;
      const pod =
        [...this.pods].find((existing) => existing.name === name) ??
        this.createPod(name, this.getOrdinalTemplate(ordinal), this.json);
      if (podManagementPolicy === "Parallel") continue;
      if (typeof pod === "string" || !pod.serves) return;
      const msUntilAvailable = pod.readySince! + minReadySeconds * 1000 - time.now();
      if (msUntilAvailable > 0) return time.setTimer(msUntilAvailable, this.wake);
    }
  }

  private getOrdinalTemplate(ordinal: number): Json {
    const template = cloneJson(this.template);
    for (const { persistentVolumeClaim } of template.spec.volumes ?? [])
      if (persistentVolumeClaim) persistentVolumeClaim.claimName += `-${ordinal}`;
    return template;
  }
}
