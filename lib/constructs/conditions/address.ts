// cdktf fixes an element's logical id when one of its attributes is first read, and then ignores overrideLogicalId.
// A callback that receives `self` reads attributes before the user has finished configuring the resource.
import { type IResolvable, type IResolveContext, TerraformResource } from "cdktf";
import { type JsonObject, toList } from "../expression/json";
import type { AnyResource } from "../expression/resources";
import { amendElement } from "../synth/amend";
import type { Draft } from "../synth/draft";
import { warnOnce } from "../synth/problems";

/** Private fields of cdktf's elements. */
interface Internals {
  _friendlyUniqueId?: string;
  readonly _logicalIdOverride?: string;
}

const getInternals = (element: AnyResource): Internals => element as unknown as Internals;

/** Earlier releases fixed the logical id at the first such callback, so their users' state has this one. */
const legacyIds = new WeakMap<AnyResource, string>();

const watched = new WeakSet<AnyResource>();

/** Runs `build`, which reads attributes of `target`, so that `overrideLogicalId` still works afterwards. */
export function withDeferredAddress<R>(target: AnyResource, build: () => R): R {
  if (getInternals(target)._friendlyUniqueId !== undefined) return build();
  if (!watched.has(target)) amendElement(target, (draft) => applyIdOverride(draft, target));
  watched.add(target);
  // The address of a child, such as a pool's suffix, may be derived from the target's.
  const resources = target.node.findAll().filter((child) => TerraformResource.isTerraformResource(child));
  const restores = [...new Set([target, ...resources])].map((element) => deferReferences(element, target));
  try {
    return build();
  } finally {
    for (const restore of restores) restore();
  }
}

/** Makes `element` return references that resolve its address at synth time. Returns a function that reverts this. */
function deferReferences(element: AnyResource, target: AnyResource): () => void {
  const ownDescriptor = Object.getOwnPropertyDescriptor(element, "interpolationForAttribute");
  const interpolate = element.interpolationForAttribute.bind(element);
  const internals = getInternals(target);
  element.interpolationForAttribute = (attribute: string): IResolvable => {
    const previousId = internals._friendlyUniqueId;
    const eagerReference = interpolate(attribute);
    if (internals._friendlyUniqueId !== undefined && !legacyIds.has(target))
      legacyIds.set(target, internals._friendlyUniqueId);
    internals._friendlyUniqueId = previousId;
    let lazyReference: IResolvable | undefined;
    const resolveLazily = (context: IResolveContext): unknown =>
      (lazyReference ??= interpolate(attribute)).resolve(context) as unknown;
    return Object.assign(eagerReference, { resolve: resolveLazily });
  };
  return () => {
    if (ownDescriptor) Object.defineProperty(element, "interpolationForAttribute", ownDescriptor);
    else Reflect.deleteProperty(element, "interpolationForAttribute");
  };
}

function applyIdOverride({ address, fragment }: Draft, target: AnyResource): void {
  const { _logicalIdOverride: overrideId = target.friendlyUniqueId } = getInternals(target);
  if (overrideId !== target.friendlyUniqueId) {
    warnOnce(
      target,
      `overrideLogicalId("${overrideId}") has no effect, because the address ${address} had been read by then. Call it right after the constructor, and add moveFromId("${address}") if the resource is deployed.`,
    );
  }
  const legacyId = legacyIds.get(target) ?? target.friendlyUniqueId;
  if (legacyId === target.friendlyUniqueId || !TerraformResource.isTerraformResource(target)) return;
  if (isLogicalIdTaken(target, legacyId)) return;

  const legacyAddress = `${target.terraformResourceType}.${legacyId}`;
  const moves = toList(fragment.moved) as JsonObject[];
  if (moves.some(({ from }) => from === legacyAddress)) return;
  // Terraform allows one move to an address, so the user's moves are redirected to the legacy address.
  const redirectedMoves = moves.map((move) => (move.to === address ? { ...move, to: legacyAddress } : move));
  fragment.moved = [...redirectedMoves, { from: legacyAddress, to: address }];
}

/** Whether another resource now has the logical `id`, and therefore owns the state under that address. */
function isLogicalIdTaken({ cdktfStack, terraformResourceType }: TerraformResource, id: string): boolean {
  const resources = cdktfStack.node.findAll().filter((other) => TerraformResource.isTerraformResource(other));
  return resources.some(
    (other) => other.terraformResourceType === terraformResourceType && other.friendlyUniqueId === id,
  );
}
