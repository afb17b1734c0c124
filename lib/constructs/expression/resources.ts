import { type IResolvable, TerraformDataSource, type TerraformElement, TerraformResource } from "cdktf";

/** A resource, a data source, or an ephemeral resource of CDK Terrain, for which cdktf has no class. */
export interface AnyResource extends TerraformElement {
  readonly terraformResourceType: string;
  readonly forEach?: unknown;
  readonly count?: unknown;
  interpolationForAttribute: (attribute: string) => IResolvable;
}

const EPHEMERAL_RESOURCE = Symbol.for("cdktf/TerraformEphemeralResource");

export function isEphemeralResource(value: unknown): value is AnyResource {
  return typeof value === "object" && value !== null && EPHEMERAL_RESOURCE in value;
}

export function isAnyResource(value: unknown): value is AnyResource {
  return (
    TerraformResource.isTerraformResource(value) ||
    TerraformDataSource.isTerraformDataSource(value) ||
    isEphemeralResource(value)
  );
}

/** The address without an instance key, such as `data.http.probe`. It fixes the logical id. */
export function getResourceAddress(resource: AnyResource): string {
  const address = `${resource.terraformResourceType}.${resource.friendlyUniqueId}`;
  if (TerraformDataSource.isTerraformDataSource(resource)) return `data.${address}`;
  return isEphemeralResource(resource) ? `ephemeral.${address}` : address;
}
