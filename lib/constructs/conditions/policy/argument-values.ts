// Builds the expression for one argument from a resource's JSON. A nested block may be an object, a list, a dynamic
// block or an expression. Each value is converted to the type of its argument, as Terraform converts it: an override
// of "true" must equal true.
import { toElementList } from "../../expression/collections";
import { fromJson, isJsonObject, type Json, type JsonObject, toList } from "../../expression/json";
import {
  createAttribute,
  createCall,
  createCode,
  createLiteral,
  createLoop,
  createNullCheck,
  createObject,
  createRecord,
  createTuple,
  isNull,
  type Node,
  NULL,
} from "../../expression/nodes";
import { toTemplate } from "../../expression/render";
import { containsKind, isPrimitive, type ValueType } from "../../expression/value-type";
import { type ArgumentSchema, getArguments } from "./schema";

/** The content of one block: its JSON, or a template that evaluates to an object with Terraform's names. */
type Body = Json;

/** The single blocks that enclose an argument, from the outermost. */
export type BlockPath = readonly ArgumentSchema[];

/** The value of an argument, or null if it or an enclosing block is not set. */
export function readArgument(resource: JsonObject, parents: BlockPath, argument: ArgumentSchema): Node {
  return readInBlock(resource, parents, (body) => readField(body, argument));
}

/** Whether the block at `path` is not set. It reads nothing of the block's content. */
export function isBlockUnset(resource: JsonObject, path: BlockPath): Node {
  const presence = readInBlock(resource, path, () => createLiteral(true));
  return presence.kind === "literal" ? createLiteral(isNull(presence)) : createCode`${presence} == null`;
}

/** An object with every argument of a block, by the names of their props. */
export function readBlock(body: Body, binding: object): Node {
  const fields = [...getArguments(binding)].map(([prop, field]) => [prop, readField(body, field)] as const);
  return createRecord(Object.fromEntries(fields));
}

/** The binding of a block or of a list of blocks. */
export function findBlockBinding(valueType: ValueType): object | undefined {
  const block = valueType.kind === "list" ? valueType.element : valueType;
  return block.kind === "block" ? block.binding : undefined;
}

function readInBlock(body: Body, [block, ...rest]: BlockPath, read: (body: Body) => Node): Node {
  return block
    ? getFirst(mapBlocks(body, block.name, (child) => readInBlock(child, rest, read)))
    : read(body);
}

function readField(body: Body, { name, valueType }: ArgumentSchema): Node {
  const binding = findBlockBinding(valueType);
  if (!binding) return convertValue(getField(body, name), valueType);
  const blocks = mapBlocks(body, name, (child) => readBlock(child, binding));
  if (valueType.kind === "block") return getFirst(blocks);
  // Terraform does not distinguish an empty list of blocks from none.
  if (blocks.kind === "tuple") return blocks.items.length > 0 ? blocks : NULL;
  return createCode`[for blocks in [${blocks}] : length(blocks) > 0 ? blocks : null][0]`;
}

const toSource = (node: Node): Json => toTemplate(node, () => undefined);

function getField(body: Body, name: string): Json | undefined {
  if (isJsonObject(body)) return body[name];
  return toSource(createCall("try", createAttribute(fromJson(body), name), NULL));
}

function getFirst(list: Node): Node {
  return list.kind === "tuple" ? (list.items[0] ?? NULL) : createCode`concat(${list}, [null])[0]`;
}

/** A tuple with the result of `read` for each nested block that has this name. */
function mapBlocks(body: Body, name: string, read: (child: Body) => Node): Node {
  const values = toList(getField(body, name)).filter((value) => value !== null);
  const dynamicBlocks = toList(isJsonObject(body) ? body.dynamic : undefined)
    .flatMap((byName) => (isJsonObject(byName) ? toList(byName[name]) : []))
    .filter(isJsonObject);
  if (dynamicBlocks.length === 0 && values.every(isJsonObject)) return createTuple(values.map(read));

  const staticLists = values.map((value) =>
    isJsonObject(value)
      ? createTuple([read(value)])
      : createLoop({ names: "block", collection: toElementList(fromJson(value)), value: read("${block}") }),
  );
  const dynamicLists = dynamicBlocks.map(({ for_each: forEach, iterator, content }) =>
    createLoop({
      names: typeof iterator === "string" ? iterator : name,
      collection: createCode`[for key, value in ${fromJson(forEach)} : { key = key, value = value }]`,
      value: read(toList(content)[0] ?? {}),
    }),
  );
  return createCall("concat", ...staticLists, ...dynamicLists);
}

function convertValue(value: Json | undefined, valueType: ValueType): Node {
  if (value == null) return NULL;
  if (valueType.kind === "block") return readBlock(value, valueType.binding);
  if (isPrimitive(valueType)) return convertPrimitive(fromJson(value), valueType.kind);
  if (!("element" in valueType) || !containsKind(valueType, "string", "number", "bool", "block"))
    return fromJson(value);
  const collection = convertElements(value, valueType.kind === "map", valueType.element);
  return valueType.kind === "set" ? createCall("toset", collection) : collection;
}

function convertPrimitive(node: Node, kind: ValueType["kind"]): Node {
  const actualKind = node.kind === "literal" ? typeof node.value : node.kind === "template" && "string";
  return actualKind === (kind === "bool" ? "boolean" : kind) ? node : createCall(`to${kind}`, node);
}

function convertElements(collection: Json, isMap: boolean, elementType: ValueType): Node {
  const convertElement = (element: Json | undefined): Node => convertValue(element, elementType);
  if (Array.isArray(collection)) return createTuple(collection.map(convertElement));
  if (isJsonObject(collection)) {
    const entries = Object.entries(collection).filter(([, element]) => element !== undefined);
    return createObject(entries.map(([key, element]) => [fromJson(key), convertElement(element)]));
  }
  const node = fromJson(collection);
  const key = isMap ? createCode`key` : undefined;
  const value = convertElement("${element}");
  return createNullCheck(node, NULL, createLoop({ names: "key, element", collection: node, key, value }));
}
