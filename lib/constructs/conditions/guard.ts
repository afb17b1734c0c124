import { TerraformElement, TerraformResource, TerraformStack } from "cdktf";
import type { Construct, IConstruct } from "constructs";
import { checkObject, checkScope, rejectArgument } from "../expression/arguments";
import { isAnyResource } from "../expression/resources";
import { amendElement } from "../synth/amend";
import { appendItems } from "../synth/draft";
import { failSynth } from "../synth/problems";
import { addPreconditions, listAssertionReferences, buildRules } from "./assertions";
import type { Rules } from "./rule";

export interface GuardProps {
  /** At least one rule. */
  readonly rules: Rules;
  /**
   * The constructs that depend on the guard, which matters when a rule is not known until the apply, and with `-target`.
   * Resources, data sources and modules, or constructs that contain them.
   * @default none; a rule that fails in the plan still stops the whole plan
   */
  readonly blocks?: readonly IConstruct[];
}

/**
 * A check that blocks: it stops the plan of the whole stack. It is a `terraform_data` with preconditions.
 *
 * @example
 * new Guard(this, "quota", { rules: [enough], blocks: [network] });
 */
export class Guard extends TerraformResource {
  constructor(scope: Construct, id: string, props: GuardProps) {
    checkScope("Guard", "scope", scope);
    checkObject("Guard", "props", "{ rules: [enough] }", props);
    super(scope, id, { terraformResourceType: "terraform_data" });
    const rules = buildRules(this, () => [props.rules ?? []]);
    if (rules.length === 0)
      failSynth(this, "a guard needs at least one rule; add one to rules, or remove the guard.");
    const { blocks = [] } = props;
    if (!Array.isArray(blocks)) rejectArgument("Guard", "blocks", "an array of constructs", blocks);
    const blocked = blocks.flatMap((construct: IConstruct) => this.listElementsToBlock(construct));
    for (const element of blocked) {
      amendElement(element, ({ block }) =>
        appendItems(block, "depends_on", [`terraform_data.${this.friendlyUniqueId}`]),
      );
    }
    amendElement(this, (draft) => {
      const references = new Set(addPreconditions(draft, rules).flatMap(listAssertionReferences));
      const circular = blocked.find((element) =>
        references.has((draft.resolve(element.fqn) as string).slice(2, -1)),
      );
      if (circular) {
        failSynth(
          this,
          `a rule reads ${circular.node.path}, which waits for this guard, so they form a cycle; remove it from blocks, or make the rule its postcondition.`,
        );
      }
    });
  }

  private listElementsToBlock(construct: IConstruct): TerraformElement[] {
    checkScope("Guard", "each of blocks", construct);
    if (TerraformStack.of(construct) !== this.cdktfStack) {
      failSynth(
        this,
        `${construct.node.path} is in another stack; a guard can block only its own stack, so add a Guard to that one.`,
      );
    }
    const candidates = construct.node.findAll().filter(supportsDependsOn);
    const elements = candidates.filter((element) => element !== this);
    if (elements.length === 0)
      failSynth(this, `${construct.node.path} contains no resource, data source or module to block.`);
    return elements;
  }
}

function supportsDependsOn(construct: IConstruct): construct is TerraformElement {
  return (
    isAnyResource(construct) ||
    (TerraformElement.isTerraformElement(construct) && "interpolationForOutput" in construct)
  );
}
