// cdktf runs no aspect of an app, and a test renders a stack without calling `app.synth()`. So the only way to reach
// every stack of an app is to observe the construct tree as it grows.
import type { TerraformStack } from "cdktf";
import type { IConstruct, Node } from "constructs";

/** The private method through which a construct's constructor joins its scope. */
interface NodeInternals {
  addChild(child: IConstruct, id: string): void;
}

/**
 * Calls `onStack` for each stack in `construct`, including those that are created later. For those it runs inside the
 * constructor, when only the stack's `node` and its methods exist.
 */
export function watchStacks(construct: IConstruct, onStack: (stack: TerraformStack) => void): void {
  if (("prepareStack" satisfies keyof TerraformStack) in construct) onStack(construct as TerraformStack);
  const internals = construct.node as unknown as NodeInternals;
  const addChild = internals.addChild.bind(internals);
  internals.addChild = (child, id) => {
    addChild(child, id);
    onNodeAssigned(child, () => watchStacks(child, onStack));
  };
  for (const child of construct.node.children) watchStacks(child, onStack);
}

/** A construct joins its scope before its `node` is assigned. */
function onNodeAssigned(construct: IConstruct, callback: () => void): void {
  // Another installed copy of this library may have defined a setter already.
  const previous = Object.getOwnPropertyDescriptor(construct, "node");
  Object.defineProperty(construct, "node", {
    configurable: true,
    set(node: Node) {
      Reflect.deleteProperty(construct, "node");
      if (previous) Object.defineProperty(construct, "node", previous);
      Object.assign(construct, { node });
      callback();
    },
  });
}
