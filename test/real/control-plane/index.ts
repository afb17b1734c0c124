import { generateKeyPairSync, randomUUID } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Rule } from "../../fakes/kubernetes/api/rbac";
import { Authority } from "../../fakes/kubernetes/authority";
import { Daemon } from "../support/daemon";
import { getKubernetesProgram } from "../support/tools";
import { waitUntil } from "../support/wait";
import { Client, type Json } from "./client";

export { ApiError, Client, getCollectionPath, ignoreStatuses, type Json, getObjectPath } from "./client";

export interface ControlPlaneOptions {
  /**
   * Without kube-controller-manager no workload makes pods, and a new Node can be scheduled on at once.
   * @default true
   */
  readonly controllers?: boolean;
}

/** The user that the product connects as. It may do nothing until a test binds a role to it. */
export const RUNNER = "runner";
export const RUNNER_TOKEN = "ya29.the-runners-token";

const EVERYTHING: Rule = { apiGroups: ["*"], resources: ["*"], verbs: ["*"] };

const AUDIT_POLICY = {
  apiVersion: "audit.k8s.io/v1",
  kind: "Policy",
  omitStages: ["RequestReceived"],
  rules: [{ level: "Metadata", users: [RUNNER] }],
};

// RSA key generation is slow, so the control planes of one test file share their keys.
const authority = new Authority("cluster");
const SERVICE_ACCOUNT_KEY = generateKeyPairSync("ec", { namedCurve: "P-256" })
  .privateKey.export({ type: "sec1", format: "pem" })
  .toString();

// Each jest worker has its own port range, below the ephemeral ports, so that servers cannot collide.
let nextPort = 10_000 + 500 * Number(process.env.JEST_WORKER_ID ?? 0);

/** Real etcd, kube-apiserver, kube-scheduler and kube-controller-manager, on loopback. It has no kubelets. */
export class ControlPlane {
  static async startControlPlane(options: ControlPlaneOptions = {}): Promise<ControlPlane> {
    const plane = new ControlPlane();
    try {
      await plane.startDaemons(options);
    } catch (error) {
      await plane.stopDaemons();
      throw error;
    }
    return plane;
  }

  private readonly directory = mkdtempSync(join(tmpdir(), "keepers-control-plane-"));
  private readonly adminToken = randomUUID();
  private readonly daemons: Daemon[] = [];
  private readonly clients: Client[] = [];
  private readonly port = nextPort++;

  /** `host:port`, as GKE gives it. */
  readonly endpoint = `127.0.0.1:${this.port}`;
  /** The certificate of the cluster's authority, as PEM. */
  readonly ca = authority.certificate;
  /** Has administrator permissions. */
  readonly client = this.createClient("test");

  private constructor() {}

  /** Another administrator's client, whose writes have `manager` in their `managedFields`. */
  createClient(manager: string): Client {
    const client = new Client(`https://${this.endpoint}`, this.ca, this.adminToken, manager);
    this.clients.push(client);
    return client;
  }

  /** A kubeconfig with one context, which authenticates with `token`. */
  createKubeconfig(context = "real", token = RUNNER_TOKEN): string {
    const cluster = { server: `https://${this.endpoint}`, "certificate-authority-data": btoa(this.ca) };
    return JSON.stringify({
      apiVersion: "v1",
      kind: "Config",
      clusters: [{ name: "real", cluster }],
      users: [{ name: "user", user: { token } }],
      contexts: [{ name: context, context: { cluster: "real", user: "user" } }],
      "current-context": context,
    });
  }

  /** Grants `rules` to `RUNNER`. */
  async grantRunnerAccess(rules: readonly Rule[] = [EVERYTHING]): Promise<void> {
    const apiGroup = "rbac.authorization.k8s.io";
    for (const [index, { namespace, ...rule }] of rules.entries()) {
      const [kind, name] = [namespace ? "Role" : "ClusterRole", `${RUNNER}-${index}`];
      const common = { apiVersion: `${apiGroup}/v1`, metadata: { name, namespace } };
      await this.client.createObject({ ...common, kind, rules: [rule] });
      await this.client.createObject({
        ...common,
        kind: `${kind}Binding`,
        roleRef: { apiGroup, kind, name },
        subjects: [{ apiGroup, kind: "User", name: RUNNER }],
      });
    }
  }

  /** Each request that `RUNNER` has made, as an event of the API server's audit log. */
  get runnerRequests(): Json[] {
    const lines = readFileSync(join(this.directory, "audit.log"), "utf8").split("\n").slice(0, -1);
    return lines.map((line) => JSON.parse(line));
  }

  async stopDaemons(): Promise<void> {
    for (const client of this.clients) client.closeConnections();
    await Promise.all(this.daemons.map((daemon) => daemon.killProcess()));
    rmSync(this.directory, { recursive: true, force: true });
  }

  private async startDaemons({ controllers = true }: ControlPlaneOptions): Promise<void> {
    const [etcd, peer] = [`http://127.0.0.1:${nextPort++}`, `http://127.0.0.1:${nextPort++}`];
    this.startDaemon("etcd", {
      "data-dir": "etcd",
      "listen-client-urls": etcd,
      "advertise-client-urls": etcd,
      "listen-peer-urls": peer,
      "unsafe-no-fsync": true,
    });

    const { cert, key } = authority.createCertificate();
    const signingKey = this.writeFile("service-accounts.key", SERVICE_ACCOUNT_KEY);
    const tokens = `${this.adminToken},admin,1,system:masters\n${RUNNER_TOKEN},${RUNNER},2\n`;
    this.startDaemon("kube-apiserver", {
      "etcd-servers": etcd,
      "bind-address": "127.0.0.1",
      "advertise-address": "127.0.0.1",
      "secure-port": this.port,
      "tls-cert-file": this.writeFile("server.crt", cert),
      "tls-private-key-file": this.writeFile("server.key", key),
      "token-auth-file": this.writeFile("tokens.csv", tokens),
      "authorization-mode": "RBAC",
      "audit-policy-file": this.writeFile("audit-policy.json", JSON.stringify(AUDIT_POLICY)),
      "audit-log-path": this.writeFile("audit.log", ""),
      // Its configuration costs a fifth of the start-up, and no test reaches a concurrency limit.
      "enable-priority-and-fairness": false,
      "allow-privileged": true,
      "endpoint-reconciler-type": "none",
      "service-cluster-ip-range": "10.96.0.0/16",
      "service-account-issuer": "https://kubernetes.default.svc",
      "service-account-key-file": signingKey,
      "service-account-signing-key-file": signingKey,
      // Only a controller removes the node taint that TaintNodesByCondition adds.
      "disable-admission-plugins": controllers ? "ServiceAccount" : "ServiceAccount,TaintNodesByCondition",
    });
    await this.waitForPath("the API server", "/readyz");
    await this.waitForPath("the default namespace", "/api/v1/namespaces/default");

    const common = {
      kubeconfig: this.writeFile("admin.kubeconfig", this.createKubeconfig("admin", this.adminToken)),
      "leader-elect": false,
      "secure-port": 0,
      "kube-api-qps": 200,
      "kube-api-burst": 400,
    };
    this.startDaemon("kube-scheduler", common);
    if (!controllers) return;
    // Simulated kubelets send no heartbeats.
    this.startDaemon("kube-controller-manager", { ...common, "node-monitor-grace-period": "1h" });
    await this.waitForPath("the controllers", "/api/v1/namespaces/default/serviceaccounts/default");
  }

  private startDaemon(program: string, flags: Record<string, string | number | boolean>): void {
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    this.daemons.push(new Daemon(getKubernetesProgram(program), args, this.directory));
  }

  private async waitForPath(description: string, path: string): Promise<void> {
    await waitUntil(description, () => {
      for (const daemon of this.daemons) daemon.requireRunning();
      return this.client.getObject(path).catch(() => false);
    });
  }

  private writeFile(name: string, content: string): string {
    writeFileSync(join(this.directory, name), content);
    return join(this.directory, name);
  }
}
