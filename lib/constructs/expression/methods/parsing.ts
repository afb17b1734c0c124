import { withFallback } from "../defaults";
import { toNode } from "../lift";
import {
  createAttribute,
  createCall,
  createCode,
  createIndex,
  createLiteral,
  createLoop,
  createNullCheck,
  createRecord,
  createShared,
  createTuple,
  type Node,
  NULL,
} from "../nodes";
import type { Present } from "../operand";
import { applyToSets } from "../sets";
import { getElementType, isList, createListType, type ValueType } from "../value-type";
import { getValueType, type Type } from "../types";
import { type Expr, createExpr } from "./base";

/**
 * Each method converts the document as a variable of `type` would: "3" becomes 3, an optional attribute gets its
 * fallback, and an undeclared attribute is dropped. Each fails on a parse error or a type mismatch, which `try` can
 * handle.
 */
export class ParsingMethods {
  /**
   * Parses this JSON and converts it to `type`. Fails on a type mismatch.
   *
   * @example
   * expr(probe.responseBody).parseJson(types.object({ ready: types.bool })).get("ready").try(false)
   */
  parseJson<T>(this: Present<string>, type: Type<T, unknown>): Expr<T> {
    const valueType = getValueType("parseJson", "type", type);
    return createExpr(convertValue(decodeDocument("jsondecode", this), valueType), valueType);
  }

  /** Parses this YAML and converts it to `type`. Fails on a type mismatch. */
  parseYaml<T>(this: Present<string>, type: Type<T, unknown>): Expr<T> {
    const valueType = getValueType("parseYaml", "type", type);
    return createExpr(convertValue(decodeDocument("yamldecode", this), valueType), valueType);
  }

  /**
   * The rows of this CSV, whose first line names the columns. An empty cell of an optional column counts as omitted.
   * @param type the type of a row, or of the list of rows
   *
   * @example
   * expr(text).parseCsv(types.object({ name: types.string, nodes: types.number }))
   */
  parseCsv<T>(this: Present<string>, type: Type<T, unknown>): Expr<T extends readonly unknown[] ? T : T[]>;
  parseCsv(this: Present<string>, type: Type): Expr<unknown> {
    const declaredType = getValueType("parseCsv", "type", type);
    const valueType = isList(declaredType) ? declaredType : createListType(declaredType);
    const row = getElementType(valueType);
    const columns = Object.entries(row.kind === "object" ? row.attributes : {});
    const optional = toNode(columns.filter(([, { kind }]) => kind === "optional").map(([name]) => name));
    const rows = createCode`[for row in ${decodeDocument("csvdecode", this)} : { for name, cell in row : name => cell if cell != "" || !contains(${optional}, name) }]`;
    return createExpr(convertValue(rows, valueType), valueType);
  }
}

/** Editors and spreadsheets on Windows start a file with a byte-order mark. */
function decodeDocument(name: string, text: unknown): Node {
  return createCall(name, createCall("trimprefix", toNode(text), createLiteral("\uFEFF")));
}

const MEMBER = createCode`member`;

/**
 * Converts `value` to `valueType`, and fails where Terraform would reject it for a variable of that type. Terraform has
 * no function for this conversion.
 */
function convertValue(value: Node, valueType: ValueType): Node {
  switch (valueType.kind) {
    case "any":
    case "block":
      return value;
    case "string":
    case "number":
    case "bool":
      return createCall(`to${valueType.kind}`, value);
    case "optional":
      return convertValue(withFallback(value, valueType.fallback), valueType.value);
    case "list":
    case "set": {
      const element = convertValue(MEMBER, valueType.element);
      const list = createLoop({ names: "member", collection: toSequence(value), value: element });
      const converted =
        valueType.kind === "set" ? applyToSets("toset", valueType, { node: list, valueType }) : list;
      return createNullCheck(value, NULL, converted);
    }
    case "map": {
      const key = createCode`key`;
      const element = convertValue(MEMBER, valueType.element);
      const map = createLoop({ names: "key, member", collection: toMapping(value), key, value: element });
      return createNullCheck(value, NULL, map);
    }
    case "tuple": {
      const elements = valueType.elements.map((element, index) =>
        convertValue(createIndex(toSequence(value), createLiteral(index)), element),
      );
      // The index is out of range unless the length is right.
      const tuple = createCode`[${createTuple(elements)}][length(${value}) - ${createLiteral(elements.length)}]`;
      return createNullCheck(value, NULL, tuple);
    }
    case "object": {
      // An omitted attribute is null if it is optional, and otherwise fails.
      const entries = Object.entries(valueType.attributes);
      const optional = entries.filter(([, { kind }]) => kind === "optional");
      const absent = optional.map(([name]) => [name, NULL] as const);
      const merged = createCall("merge", createRecord(Object.fromEntries(absent)), value);
      const attributes = entries.map(
        ([name, type]) => [name, convertValue(createAttribute(merged, name), type)] as const,
      );
      return createNullCheck(value, NULL, createShared(merged, createRecord(Object.fromEntries(attributes))));
    }
  }
}

// A loop accepts any collection, so these make a map fail where a list is expected, and the reverse.
const toSequence = (value: Node): Node => createCall("concat", createTuple([]), value);
const toMapping = (value: Node): Node => createCall("merge", createRecord({}), value);
