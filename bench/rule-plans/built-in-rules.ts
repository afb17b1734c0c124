// A rule for a single value is applied to every element with `each`, and by hand with `alltrue`.
import * as keepers from "cdktf-keepers/conditions";
import { each, type Expr, type Rule } from "cdktf-keepers/conditions";
import { createList, type Entry, type Input } from "./inputs";
import * as inputs from "./inputs";

function createEntry<T>(
  name: string,
  input: Input<T>,
  build: (value: Expr<T>) => Rule,
  hcl: string,
  invalidElement: unknown,
  limit?: number,
): Entry {
  const createInvalidValue = (size: number): unknown => createList(size, () => invalidElement);
  return { name, input, build, hcl, createInvalidValue, limit };
}

const formatAllTrue = (test: string): string => `alltrue([for v in var.x : ${test}])`;

/** Two ranges overlap if they have the same network address under the shorter prefix. */
const DISJOINT_PAIRS = `alltrue([for i, a in var.x : alltrue([for b in slice(var.x, i + 1, length(var.x)) :
  cidrhost("\${split("/", a)[0]}/\${min(split("/", a)[1], split("/", b)[1])}", 0) !=
  cidrhost("\${split("/", b)[0]}/\${min(split("/", a)[1], split("/", b)[1])}", 0)])])`;

const { NAMES, NUMBERS, RANGES } = inputs;

export const RULE_ENTRIES: readonly Entry[] = [
  createEntry(
    "oneOf",
    inputs.TIERS,
    (x) => each(x, (v) => keepers.oneOf(v, ["gold", "silver"])),
    formatAllTrue('contains(["gold", "silver"], v)'),
    "tin",
  ),
  createEntry(
    "noneOf",
    NAMES,
    (x) => each(x, (v) => keepers.noneOf(v, ["default", "system"])),
    formatAllTrue('!contains(["default", "system"], v)'),
    "system",
  ),
  createEntry(
    "matches",
    NAMES,
    (x) => each(x, (v) => keepers.matches(v, /^name-\d+$/)),
    formatAllTrue('can(regex("^name-[0-9]+$", v))'),
    "other",
  ),
  createEntry(
    "inRange",
    NUMBERS,
    (x) => each(x, (v) => keepers.inRange(v, { min: 1, max: 999 })),
    formatAllTrue("v >= 1 && v <= 999"),
    0,
  ),
  createEntry(
    "hasLength",
    NAMES,
    (x) => each(x, (v) => keepers.hasLength(v, { min: 1, max: 40 })),
    formatAllTrue("length(v) >= 1 && length(v) <= 40"),
    "",
  ),
  createEntry("notEmpty", NAMES, (x) => each(x, keepers.notEmpty), formatAllTrue('v != null && v != ""'), ""),
  createEntry("unique", NAMES, keepers.unique, "length(distinct(var.x)) == length(var.x)", "same", 0.5),
  createEntry(
    "hasKeys",
    NAMES,
    (x) =>
      keepers.hasKeys(
        x.filter((v) => v.neq("")).toMap((v) => v),
        x,
      ),
    'length(setsubtract(var.x, keys({ for v in var.x : v => v if v != "" }))) == 0',
    "",
  ),
  createEntry(
    "exactlyOneOf",
    inputs.LOCATIONS,
    (x) => each(x, (v) => keepers.exactlyOneOf({ zone: v.get("zone"), region: v.get("region") })),
    formatAllTrue("length([for set in [v.zone, v.region] : set if set != null]) == 1"),
    {},
  ),
  createEntry(
    "isCidr",
    RANGES,
    (x) => each(x, keepers.isCidr),
    formatAllTrue("can(cidrnetmask(v))"),
    "10.0.0.0",
  ),
  createEntry(
    "withinCidr",
    RANGES,
    (x) => each(x, (v) => keepers.withinCidr(v, "10.0.0.0/8")),
    formatAllTrue(
      'can(cidrnetmask(v)) && split("/", v)[1] >= 8 && cidrhost("${split("/", v)[0]}/8", 0) == "10.0.0.0"',
    ),
    "11.0.0.0/24",
  ),
  createEntry("noCidrOverlap", RANGES, keepers.noCidrOverlap, DISJOINT_PAIRS, "10.0.0.0/8", 0.5),
  createEntry(
    "noCidrOverlap, IPv6",
    inputs.IPV6_RANGES,
    (x) => keepers.noCidrOverlap(x, { family: "IPv6" }),
    DISJOINT_PAIRS,
    "fd00::/8",
    0.5,
  ),
  createEntry(
    "isGcpName",
    NAMES,
    (x) => each(x, (v) => keepers.isGcpName(v)),
    formatAllTrue('can(regex("^[a-z]([-a-z0-9]*[a-z0-9])?$", v)) && length(v) <= 63'),
    "Name",
  ),
  {
    ...createEntry(
      "areGcpLabels",
      inputs.LABEL_MAPS,
      (x) => each(x, keepers.areGcpLabels),
      formatAllTrue(String.raw`length(v) <= 64 && alltrue([for key, value in v :
        can(regex("^[\\p{Ll}\\p{Lo}][\\p{Ll}\\p{Lo}\\p{N}_-]*$", key)) && length(key) <= 63 &&
        can(regex("^[\\p{Ll}\\p{Lo}\\p{N}_-]*$", value)) && length(value) <= 63])`),
      undefined,
    ),
    createInvalidValue: (size) =>
      createList(size / 50, () => Object.fromEntries(createList(50, (index) => [`k${index}`, "Web"]))),
  },
  createEntry(
    "each, with three rules",
    inputs.SUBNETS,
    (x) =>
      each(x, (v) => [
        keepers.matches(v.get("name"), /^[a-z][-a-z0-9]*$/),
        keepers.isCidr(v.get("cidr")),
        keepers.inRange(v.get("size"), { min: 1, max: 9 }),
      ]),
    formatAllTrue(
      'can(regex("^[a-z][-a-z0-9]*$", v.name)) && can(cidrnetmask(v.cidr)) && v.size >= 1 && v.size <= 9',
    ),
    { name: "A", cidr: "a", size: 0 },
    1.25,
  ),
];
