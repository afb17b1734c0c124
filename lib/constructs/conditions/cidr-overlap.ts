// Terraform code that finds overlapping ranges without comparing every pair. Each range is parsed once, to its family
// and the bits of its prefix, as text. Two ranges overlap exactly if one such text starts with the other.
import { createCall, createCode, createLiteral, createShared, type Node } from "../expression/nodes";

export type Family = "IPv4" | "IPv6" | "any";

/** The loop variable that holds a range. */
export const RANGE = createCode`range`;

/** Terraform formats an address in `::ffff:0:0/96` as IPv4. */
const IPV4_MAPPED_PREFIX = createLiteral(`6${"0".repeat(80)}${"1".repeat(16)}`);

/** The digit 4 or 6, followed by the prefix of `RANGE` in binary. */
function createPrefixBits(family: Family): Node {
  const ipv4 = createCode`format("\${size > 33 ? ${IPV4_MAPPED_PREFIX} : "4"}%08b%08b%08b%08b", split(".", address)...)`;
  // An empty group at either end is parsed as 0.
  const zeros = createCode`substr(":0:0:0:0:0:0:0:", 0, 19 - 2 * length(split(":", address)))`;
  const ipv6 = createCode`format("6%016b%016b%016b%016b%016b%016b%016b%016b", [for group in split(":", replace(address, "::", ${zeros})) : parseint("0\${group}", 16)]...)`;
  const bits = { IPv4: ipv4, IPv6: ipv6, any: createCall("try", ipv4, ipv6) }[family];
  return createCode`[for address, size in { (cidrhost(range, 0)) = split("/", range)[1] + 1 } : substr(${bits}, 0, size)][0]`;
}

/** Whether no two of `ranges`, which must be valid, overlap. In sorted order, a range that contains others precedes one. */
export function createDisjointTest(ranges: Node, family: Family): Node {
  const sorted = createCode`keys({ for range in ${ranges} : ${createPrefixBits(family)} => range... })`;
  const previous = createCode`concat(["none"], ${sorted})`;
  const nested = createCode`[for index, bits in ${sorted} : bits if startswith(bits, ${previous}[index])]`;
  const test = createCode`length(${sorted}) == length(${ranges}) && length(${nested}) == 0`;
  return createShared(ranges, createShared(sorted, createShared(previous, test)));
}

/** Without a limit, the message for n equal ranges would hold n² ranges. */
const MAX_OVERLAPS = createLiteral(10);

/**
 * A map from the key of each valid range to the first ranges that overlap it, as a list or map like `ranges`.
 * @param isValid a test of `RANGE`
 */
export function createOverlapTable(ranges: Node, family: Family, isValid: Node): Node {
  const entries = createCode`try([for key, range in ${ranges} : { key = key, range = range, bits = ${createPrefixBits(family)} } if ${isValid}], [])`;
  const sizes = createCode`keys({ for entry in ${entries} : length(entry.bits) => true... })`;
  // For each range, the prefixes that a range which contains it can have.
  const prefixes = createCode`[for entry in ${entries} : [for size in ${sizes} : substr(entry.bits, 0, size) if size <= length(entry.bits)]]`;
  const pairs = createCode`flatten([for index, texts in ${prefixes} : [for bits in texts : { bits = bits, index = index }]])`;
  // A group includes the range itself.
  const limitGroups = (groups: Node): Node =>
    createCode`{ for bits, group in ${groups} : bits => slice(group, 0, min(length(group), ${MAX_OVERLAPS} + 1)) }`;
  const inside = limitGroups(createCode`{ for pair in ${pairs} : pair.bits => pair.index... }`);
  const equal = limitGroups(createCode`{ for index, entry in ${entries} : entry.bits => index... }`);
  const related = createCode`flatten([${inside}[entry.bits], [for bits in ${prefixes}[index] : try(${equal}[bits], [])]])`;
  const others = createCode`[for rank, other in tolist(setsubtract(${related}, [index])) : ${entries}[other] if rank < ${MAX_OVERLAPS}]`;
  const formIndex = createCode`can(keys(${ranges})) ? 1 : 0`;
  const overlaps = createCode`[[for other in ${others} : other.range], { for other in ${others} : other.key => other.range }][${formIndex}]`;
  const table = createCode`{ for index, entry in ${entries} : entry.key => ${createShared(others, overlaps)} }`;
  return [formIndex, entries, sizes, prefixes, inside, equal].reduceRight(
    (body, value) => createShared(value, body),
    table,
  );
}
