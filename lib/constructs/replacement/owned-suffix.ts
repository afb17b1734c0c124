import { Aspects, MigrateIds, type TerraformMetaArguments, type TerraformResource } from "cdktf";
import { SUFFIX } from "../../contract/names";
import { isJsonObject, type JsonObject, toList } from "../expression/json";
import type { Keepers } from "../keepers/format";
import { KeeperedSuffix } from "../keepers/keepered-suffix";
import type { KeeperValues } from "../keepers/values";
import { collectDependencies } from "../synth/dependency-graph";
import { installLifecycleGuards } from "../lifecycle/guards";
import { getRepetition } from "../lifecycle/instances";
import { listTriggers, replaceTriggeredBy } from "../synth/lifecycle-block";
import { createDraft } from "../synth/amend";
import { appendItems, findDefinition, type Draft } from "../synth/draft";
import { failSynth, quoteValue } from "../synth/problems";
import { amendStack } from "../synth/stack";
import { getCompanionAddress, createCompanionMoves } from "./companions";
import { rejectReservedKeepers } from "./unique-name";

/**
 * The `random_id` in the name of `owner`. Its address, instances, moves, triggers and built-in keepers derive from
 * the user's configuration of `owner`.
 */
export class OwnedSuffix<K extends KeeperValues> extends KeeperedSuffix<K> {
  constructor(
    private readonly owner: TerraformResource,
    keepers: K,
    private readonly getBuiltInKeepers: (owner: Draft) => Keepers,
  ) {
    super(owner, "suffix", { keepers });
    installLifecycleGuards(owner);
    amendStack(owner, (config) => rejectCyclicTriggers(owner, config));
  }

  override get friendlyUniqueId(): string {
    return this.owner.friendlyUniqueId + SUFFIX.ending;
  }

  override overrideLogicalId(): never {
    return failSynth(
      this,
      `its logical id follows that of ${this.owner.node.path}; call overrideLogicalId on that resource instead.`,
      "keepers",
    );
  }

  protected override get repetition(): Pick<TerraformMetaArguments, "forEach" | "count"> {
    return { forEach: this.owner.forEach, count: this.owner.count };
  }

  protected override renderSuffix(draft: Draft): void {
    const owner = createDraft(this.owner);
    this.addMoves(draft, createCompanionMoves(SUFFIX, owner));
    if (owner.isMovedAway) {
      delete draft.fragment.resource;
      return;
    }
    Object.assign(draft.block, getRepetition(owner.block));
    replaceTriggeredBy(draft, listOwnerTriggers(owner));
    super.renderSuffix(draft, this.getAllKeepers(draft, owner));
  }

  override getAllKeepers(draft: Draft, owner = createDraft(this.owner)): Keepers {
    const builtIn = owner.isMovedAway ? {} : this.getBuiltInKeepers(owner);
    const overrides = isJsonObject(draft.block.keepers) ? draft.block.keepers : {};
    // The owner reads its arguments from these keepers, so an override would bypass its rules.
    rejectReservedKeepers(this, overrides, Object.keys(builtIn));
    return { ...builtIn, ...super.getAllKeepers(draft) };
  }

  /** Adds the owner's moves to the suffix's own. Terraform rejects two moves to one address. */
  private addMoves({ fragment }: Draft, moves: readonly JsonObject[]): void {
    // MigrateIds moves every resource from an id derived from its path, which a suffix never had.
    const isMigrating = this.node.scopes.some((scope) =>
      Aspects.of(scope).all.some((aspect) => aspect instanceof MigrateIds),
    );
    if (isMigrating) delete fragment.moved;
    const [suffixMove] = toList(fragment.moved) as JsonObject[];
    const duplicate = moves.find(({ to }) => to === suffixMove?.to);
    if (duplicate && duplicate.from !== suffixMove?.from) {
      failSynth(
        this,
        `it moves with its owner, from ${quoteValue(duplicate.from)}, so it cannot also move from ${quoteValue(suffixMove?.from)}; remove one of the two moves.`,
      );
    }
    const otherMoves = moves.filter((move) => move !== duplicate);
    appendItems(fragment, "moved", otherMoves);
  }
}

/**
 * The owner's `replace_triggered_by`, without its own suffix. A trigger fires in one plan only. Replacing the suffix
 * records it, so that the owner's replacement is not lost if its create fails.
 */
function listOwnerTriggers(owner: Draft): string[] {
  return listTriggers(owner.block).filter(
    (trigger) => parseResourceAddress(trigger) !== getCompanionAddress(SUFFIX, owner),
  );
}

const parseResourceAddress = (trigger: string): string => trigger.split(/[.[]/, 2).join(".");

/** A trigger that depends on the suffix cannot also replace it. Terraform would only report a cycle. */
function rejectCyclicTriggers(owner: TerraformResource, config: JsonObject): void {
  const suffixAddress = `${SUFFIX.type}.${owner.friendlyUniqueId}${SUFFIX.ending}`;
  const cyclicTrigger = listTriggers(findDefinition(config, suffixAddress) as JsonObject | undefined).find(
    (trigger) => collectDependencies(config, parseResourceAddress(trigger)).has(suffixAddress),
  );
  if (cyclicTrigger === undefined) return;
  failSynth(
    owner,
    `replaceTriggeredBy lists ${cyclicTrigger}, which depends on this resource's suffix, so it cannot replace that suffix. ` +
      "Remove the trigger, and pass the values that change it as keepers.",
    "keepers",
  );
}
