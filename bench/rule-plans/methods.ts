import { type Expr, rule } from "cdktf-keepers/conditions";
import { type Entry, type Input, LABELS, NAMES, NUMBERS, PAIRS, SUBNETS } from "./inputs";

function createTestEntry<T>(
  name: string,
  input: Input<T>,
  build: (value: Expr<T>) => Expr<boolean>,
  hcl: string,
): Entry {
  return { name, input, build: (value: Expr<T>) => rule(build(value), "Invalid."), hcl };
}

/** The rule is that the resulting collection or string is not empty. */
function createEntry<T>(
  name: string,
  input: Input<T>,
  build: (value: Expr<T>) => unknown,
  hcl: string,
): Entry {
  return createTestEntry(
    name,
    input,
    (value) => (build(value) as Expr<string>).length().gt(0),
    `length(${hcl}) > 0`,
  );
}

export const METHOD_ENTRIES: readonly Entry[] = [
  createEntry("length", NAMES, (x) => x, "var.x"),
  createEntry("get", LABELS, (x) => x.get("name-9"), 'var.x["name-9"]'),
  createEntry(
    "get, with a fallback, for each key",
    LABELS,
    (x) => x.keys().map((key) => x.get(key, "none")),
    '[for key in keys(var.x) : lookup(var.x, key, "none")]',
  ),
  createTestEntry("has", LABELS, (x) => x.has("name-9"), 'contains(keys(var.x), "name-9")'),
  createEntry("keys", LABELS, (x) => x.keys(), "keys(var.x)"),
  createEntry("values", LABELS, (x) => x.values(), "values(var.x)"),
  createTestEntry("all", NUMBERS, (x) => x.all((v) => v.gt(0)), "alltrue([for v in var.x : v > 0])"),
  createTestEntry("any", NUMBERS, (x) => x.any((v) => v.gt(9)), "anytrue([for v in var.x : v > 9])"),
  createEntry("map", NAMES, (x) => x.map((v) => v.upper()), "[for v in var.x : upper(v)]"),
  createEntry(
    "filter",
    NAMES,
    (x) => x.filter((v) => v.endsWith("0")),
    '[for v in var.x : v if endswith(v, "0")]',
  ),
  createEntry(
    "flatMap",
    NAMES,
    (x) => x.flatMap((v) => v.split("-")),
    'flatten([for v in var.x : split("-", v)])',
  ),
  createEntry("toMap", SUBNETS, (x) => x.toMap((v) => v.get("name")), "{ for v in var.x : v.name => v }"),
  createEntry(
    "groupBy",
    SUBNETS,
    (x) => x.groupBy((v) => v.get("size").toText()),
    "{ for v in var.x : v.size => v... }",
  ),
  createTestEntry("contains", NAMES, (x) => x.contains("name-49"), 'contains(var.x, "name-49")'),
  createEntry("concat", NAMES, (x) => x.concat(x), "concat(var.x, var.x)"),
  createTestEntry(
    "indexOf",
    NAMES,
    (x) => x.indexOf("name-49").gt(0),
    'try(index(var.x, "name-49"), -1) > 0',
  ),
  createEntry("compact", NAMES, (x) => x.compact(), "compact(var.x)"),
  createEntry("flatten", PAIRS, (x) => x.flatten(), "flatten(var.x)"),
  createEntry("distinct", NAMES, (x) => x.distinct(), "distinct(var.x)"),
  createEntry("distinct, of lists", PAIRS, (x) => x.distinct(), "distinct(var.x)"),
  createEntry("sort", NAMES, (x) => x.sort(), "sort(var.x)"),
  createEntry("join", NAMES, (x) => x.join(","), 'join(",", var.x)'),
  createTestEntry("sum", NUMBERS, (x) => x.sum().gt(0), "sum(var.x) > 0"),
  createEntry("toSet", NAMES, (x) => x.toSet(), "toset(var.x)"),
  createEntry("toSet, of objects", SUBNETS, (x) => x.toSet(), "toset(var.x)"),
  createEntry("union", NAMES, (x) => x.union(["web"]), 'setunion(var.x, ["web"])'),
  createEntry("intersection", NAMES, (x) => x.intersection(x), "setintersection(var.x, var.x)"),
  createEntry("difference", NAMES, (x) => x.difference(["name-9"]), 'setsubtract(var.x, ["name-9"])'),
];
