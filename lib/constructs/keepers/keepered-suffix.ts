import { Id } from "@cdktf/provider-random/lib/id";
import { RandomProvider } from "@cdktf/provider-random/lib/provider";
import { type IResolvable, ref, type TerraformMetaArguments, type TerraformStack, Token } from "cdktf";
import type { Construct, IConstruct } from "constructs";
import { rejectCircularValue } from "../expression/cycles";
import { fromJson, hasFixedKeys } from "../expression/json";
import { isPlainObject, splitTokens } from "../expression/lift";
import { createToken } from "../expression/nodes";
import { toTemplate } from "../expression/render";
import { ignoreChanges } from "../synth/lifecycle-block";
import { sealElement } from "../synth/amend";
import { type Draft, ensureBlock } from "../synth/draft";
import { failSynth, withErrorContext, quoteValue } from "../synth/problems";
import { type Keepers, createKeepersArgument, createValueKeeper } from "./format";
import { checkKeeperSources } from "./sources";
import { narrowSuffixTriggers } from "./suffix-triggers";
import {
  createKeeper,
  type KeeperValues,
  createTokenObject,
  type ReadBack,
  readKeeperTokens,
} from "./values";

export interface KeeperedSuffixProps<K extends KeeperValues = KeeperValues> extends TerraformMetaArguments {
  /** The suffix changes when one of these does. A null or undefined keeper is the same as none. */
  readonly keepers: K;
  /**
   * `hex` has two characters for each byte.
   * @default 8
   */
  readonly byteLength?: number;
  /**
   * The prefix of `hex` and the other outputs.
   * @default none
   */
  readonly prefix?: string;
}

/**
 * A `random_id` that takes keepers of any type and reads them back with their types.
 * With `forEach` or `count`, its attributes are those of the instance at `each.key` or `count.index`.
 *
 * @example
 * const suffix = new KeeperedSuffix(this, "suffix", { keepers: { diskGb: 100, zones: setOf(["b", "a"]) } });
 * suffix.hex;
 * suffix.values.diskGb;
 */
export class KeeperedSuffix<K extends KeeperValues = KeeperValues> extends Id {
  private readonly inputKeepers: K;
  private readonly encodedKeepers: Keepers;
  private renderedKeepers: Keepers = {};

  constructor(scope: Construct, id: string, { keepers, byteLength = 8, ...config }: KeeperedSuffixProps<K>) {
    super(scope, id, { ...config, byteLength });
    if (!Token.isUnresolved(byteLength) && !(Number.isInteger(byteLength) && byteLength > 0)) {
      const problem = `byteLength ${byteLength} must be an integer of at least 1; omit it to use 8.`;
      failSynth(this, problem, "keepers");
    }
    this.inputKeepers = { ...keepers };
    this.encodedKeepers = withErrorContext(this, () => encodeKeepers(this, keepers), "keepers");
    ensureRandomProvider(this.cdktfStack);
    narrowSuffixTriggers(this.cdktfStack);
    checkKeeperSources(this, () => this.renderedKeepers);
    sealElement(this, (draft) => this.renderSuffix(draft), "keepers");
  }

  /** Each keeper, read through the suffix, so that the suffix and what uses the value cannot disagree. */
  get values(): { readonly [Key in keyof K]: ReadBack<K[Key]> } {
    const map = createToken(this.interpolationForAttribute("keepers"));
    const values = Object.entries(this.inputKeepers).map(
      ([key, value]) => [key, readKeeperTokens(map, key, value)] as const,
    );
    return createTokenObject(values) as { [Key in keyof K]: ReadBack<K[Key]> };
  }

  override interpolationForAttribute(attribute: string): IResolvable {
    const { forEach, count } = this.repetition;
    const instance = forEach ? "[each.key]" : count === undefined ? "" : "[count.index]";
    return ref(`random_id.${this.friendlyUniqueId}${instance}.${attribute}`, this.cdktfStack);
  }

  /** @internal */
  protected get repetition(): Pick<TerraformMetaArguments, "forEach" | "count"> {
    return { forEach: this.forEach, count: this.count };
  }

  /** @internal */
  protected renderSuffix(draft: Draft, keepers = this.getAllKeepers(draft)): void {
    this.renderedKeepers = keepers;
    const argument = createKeepersArgument(keepers);
    // cdktf drops a key named __proto__ from a JSON object, but not from an expression.
    draft.block.keepers = Object.hasOwn(keepers, "__proto__")
      ? toTemplate(argument, draft.resolve)
      : draft.renderNode(argument);
    ensureBlock(draft.block, "lifecycle").create_before_destroy ??= true;
    const ignoredKeys = Object.keys(keepers).filter((key) => keepers[key]?.isIgnored);
    const ignoredPaths = ignoredKeys.map((key) => `keepers[${quoteValue(key)}]`);
    ignoreChanges(draft, ignoredPaths);
  }

  /**
   * The constructor's keepers, and those set through the inherited setter or an override.
   * @internal
   */
  getAllKeepers({ block: { keepers: overrides = {} } }: Draft): Keepers {
    if (!hasFixedKeys(overrides)) {
      failSynth(
        this,
        `the keepers ${quoteValue(overrides)} that were set after construction must have fixed keys; pass them to the constructor under one key, as in keepers: { labels: map }.`,
        "keepers",
      );
    }
    const added = Object.entries(overrides).map(
      ([key, value]) => [key, createValueKeeper(fromJson(value))] as const,
    );
    return { ...this.encodedKeepers, ...Object.fromEntries(added) };
  }
}

function encodeKeepers(suffix: IConstruct, keepers: KeeperValues): Keepers {
  if (!isPlainObject(keepers) || Token.isUnresolved(keepers) || Object.keys(keepers).some(containsToken)) {
    failSynth(
      suffix,
      "keepers must be an object with fixed keys, so neither it nor a key can be a token; put such a map under one key, as in keepers: { labels: map }.",
    );
  }
  rejectCircularValue(keepers, "keepers");
  return Object.fromEntries(Object.entries(keepers).map(([key, value]) => [key, createKeeper(value)]));
}

const containsToken = (text: string): boolean => splitTokens(text).some((part) => typeof part !== "string");

const FALLBACK_PROVIDER_ID = "cdktf-keepers-random";

/** Renders nothing if the user declares a random provider, which may happen later. */
class FallbackProvider extends RandomProvider {
  override toTerraform(): unknown {
    const others = this.cdktfStack.allProviders().filter((provider) => provider !== this);
    return others.some((other) => other.terraformResourceType === "random") ? {} : super.toTerraform();
  }
}

function ensureRandomProvider(stack: TerraformStack): void {
  if (!stack.node.tryFindChild(FALLBACK_PROVIDER_ID)) new FallbackProvider(stack, FALLBACK_PROVIDER_ID);
}
