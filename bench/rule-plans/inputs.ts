import { type Rule, type Type, types } from "cdktf-keepers/conditions";

/** The type of `var.x`, and its value for an element count. */
export interface Input<T> {
  readonly type: Type<T, unknown>;
  readonly createValue: (size: number) => unknown;
}

export interface Entry {
  /** Starts with the name of the rule or method. */
  readonly name: string;
  readonly input: Input<unknown>;
  readonly build: (value: never) => Rule;
  /** The same condition, written by hand. */
  readonly hcl: string;
  /** A value that both conditions reject. */
  readonly createInvalidValue?: (size: number) => unknown;
  /** The maximum ratio at the largest size. */
  readonly limit?: number;
}

export const createList = <T>(size: number, createElement: (index: number) => T): T[] =>
  Array.from({ length: size }, (_, index) => createElement(index));

const createListInput = <T>(
  element: Type<T, unknown>,
  createElement: (index: number) => unknown,
): Input<T[]> => ({
  type: types.list(element),
  createValue: (size) => createList(size, createElement),
});

const formatName = (index: number): string => `name-${index}`;
const formatRange = (index: number): string => `10.${index >> 8}.${index & 255}.0/24`;
const createLabels = (size: number): Record<string, string> =>
  Object.fromEntries(createList(size, (index) => [formatName(index), "web"]));

export const NAMES = createListInput(types.string, formatName);
export const TIERS = createListInput(types.string, (index) => (index % 2 ? "gold" : "silver"));
export const NUMBERS = createListInput(types.number, (index) => index + 1);
export const RANGES = createListInput(types.string, formatRange);
export const IPV6_RANGES = createListInput(types.string, (index) => `fd00:0:0:${index.toString(16)}::/64`);
export const PAIRS = createListInput(types.list(types.string), (index) => [formatName(index), "web"]);

export const SUBNETS = createListInput(
  types.object({ name: types.string, cidr: types.string, size: types.number }),
  (index) => ({ name: formatName(index), cidr: formatRange(index), size: (index % 9) + 1 }),
);

export const LOCATIONS = createListInput(
  types.object({ zone: types.optional(types.string), region: types.optional(types.string) }),
  (index) => ({ zone: formatName(index) }),
);

export const LABELS: Input<Record<string, string>> = {
  type: types.map(types.string),
  createValue: createLabels,
};

/** Google Cloud allows 64 labels, so each map has 50. */
export const LABEL_MAPS: Input<Record<string, string>[]> = {
  type: types.list(types.map(types.string)),
  createValue: (size) => createList(size / 50, () => createLabels(50)),
};
