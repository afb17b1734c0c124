import type { Cluster } from "../cluster";
import { type Json, KINDS, type Resource } from "../store";
import { Lists } from "./lists";
import { type ApiRequest, createJsonResponse, createFailureResponse, type ApiResponse } from "./messages";
import { type Access, allowsAccess, formatResource, type Rule } from "./rbac";
import { deletePod, evictPod, patchObject, writeLease } from "./writes";

const ROUTE = /^\/(?:api|apis\/([^/]+))\/v1(?:\/namespaces\/([^/]+))?\/(\w+)(?:\/([^/]+))?(?:\/(\w+))?$/;
const VERBS: Json = { GET: "get", POST: "create", PUT: "update", PATCH: "patch", DELETE: "delete" };

/** The API server. */
export class KubernetesApi {
  /** The caller's role. Without one, it may do anything that is not `denied`. */
  rules: readonly Rule[] | undefined;
  /** Permissions that the caller lacks, such as `create pods/eviction`. */
  readonly denied = new Set<string>();
  readonly lists: Lists;

  constructor(private readonly cluster: Cluster) {
    this.lists = new Lists(cluster.store);
  }

  handleRequest(call: ApiRequest): ApiResponse {
    const { pathname, searchParams: query } = new URL(call.path, "http://127.0.0.1");
    const [, group = "", namespace, plural = "", name, subresource] = ROUTE.exec(pathname) ?? [];
    if (plural === "selfsubjectaccessreviews")
      return createJsonResponse(
        { ...call.body, status: { allowed: this.isAllowed(call.body.spec.resourceAttributes) } },
        201,
      );

    const resource = plural as Resource;
    const verb =
      call.method === "GET" && !name ? (query.has("watch") ? "watch" : "list") : VERBS[call.method];
    const access = { verb, group, resource, subresource, namespace, name };
    if (!this.isAllowed(access)) return createForbiddenResponse(access);
    if (KINDS[resource]?.[0] !== (group ? `${group}/v1` : "v1"))
      return createFailureResponse(404, "NotFound");
    if (verb === "list") return this.lists.getPage(resource, namespace, query);
    if (verb === "watch") return this.lists.watchResource(resource, namespace, query);

    const { cluster } = this;
    const object = cluster.store.getObject(resource, `${namespace ?? ""}/${name}`);
    if (name && !object && verb !== "update")
      return createFailureResponse(404, "NotFound", `${resource} "${name}" not found`, {
        name,
        kind: resource,
      });
    if (verb === "get") return createJsonResponse(object);
    if (resource === "leases") return writeLease(cluster.store, call, object);
    if (verb === "patch")
      return patchObject(cluster, object, call.body, query.get("fieldManager") ?? "cdktf-keepers");
    const pod = resource === "pods" && cluster.getNamespace(namespace!).pods.get(name!);
    if (pod && subresource === "eviction") return evictPod(pod, call.body);
    if (pod && verb === "delete") return deletePod(pod, call.body);
    return createFailureResponse(405, "MethodNotAllowed");
  }

  private isAllowed(access: Access): boolean {
    return (
      !this.denied.has(`${access.verb} ${formatResource(access)}`) &&
      (this.rules?.some((rule) => allowsAccess(rule, access)) ?? true)
    );
  }
}

function createForbiddenResponse(access: Access): ApiResponse {
  const { verb, group, resource, namespace, name } = access;
  const subject = name ? `${resource} "${name}"` : resource;
  const scope = namespace ? `in the namespace "${namespace}"` : "at the cluster scope";
  const message = `${subject} is forbidden: User "runner" cannot ${verb} resource "${formatResource(access)}" in API group "${group}" ${scope}`;
  return createFailureResponse(403, "Forbidden", message, { name, group, kind: resource });
}
