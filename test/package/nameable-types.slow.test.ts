// With `declaration: true`, the compiler must be able to name each type that it infers from a public signature.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/project";

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
// The entries for CDK Terrain are copies of these.
const ENTRIES = Object.keys(manifest.exports).filter((entry) => !/cdktn|package\.json/.test(entry));

// A virtual project, in which the package is installed.
const PROJECT = join(ROOT, "consumer");
const PACKAGE = join(PROJECT, "node_modules/cdktf-keepers");
const FILES = new Map([
  [join(PROJECT, "package.json"), "{}"],
  [
    join(PROJECT, "main.ts"),
    `import type { DataHttp } from "@cdktf/provider-http/lib/data-http/index.js";
     import { each, expr, instancesOf, iteratorOf, rule, types } from "cdktf-keepers/conditions";
     declare const probe: DataHttp;
     export const instances = instancesOf(probe);
     export const urls = instances.map((instance) => instance.get("url"));
     export const getMember = <T extends Record<string, number>>(map: T) => iteratorOf(map).value;
     export const { gt, matches } = expr(1);
     export const helpers = { each, rule, ...types };`,
  ],
]);

const toRealPath = (path: string) => path.replace(PACKAGE, ROOT);
const options = {
  strict: true,
  declaration: true,
  types: [],
  module: ts.ModuleKind.Node16,
  preserveSymlinks: true,
};
const host = ts.createCompilerHost(options);
host.readFile = (path) => FILES.get(path) ?? ts.sys.readFile(toRealPath(path));
host.fileExists = (path) => FILES.has(path) || ts.sys.fileExists(toRealPath(path));
host.directoryExists = (path) => PACKAGE.startsWith(path) || ts.sys.directoryExists(toRealPath(path));

const getTypesPath = (entry: string) => join(PACKAGE, manifest.exports[entry].types);
const program = ts.createProgram([join(PROJECT, "main.ts"), ...ENTRIES.map(getTypesPath)], options, host);
const checker = program.getTypeChecker();

const resolveAlias = (symbol: ts.Symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const listExports = (entry: string) =>
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(getTypesPath(entry))!)!)
    .map(resolveAlias);

/** The library's top-level declarations that `roots` refer to, directly or not. */
function collectReferences(roots: ts.Symbol[]): Set<ts.Symbol> {
  const symbols = new Set(roots);
  const visitNode = (node: ts.Node): void => {
    // `keyof typeof value` is a union of literals.
    if (ts.isTypeOperatorNode(node) && ts.isTypeQueryNode(node.type)) return;
    const reference = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = reference && resolveAlias(reference);
    const parent = symbol && symbol.declarations?.[0]?.parent;
    const isTopLevel = parent && (ts.isSourceFile(parent) || ts.isVariableDeclarationList(parent));
    if (isTopLevel && parent.getSourceFile().fileName.startsWith(join(PACKAGE, "dist"))) symbols.add(symbol);
    ts.forEachChild(node, visitNode);
  };
  for (const symbol of symbols) symbol.declarations?.forEach(visitNode);
  return symbols;
}

/** The compiler expands an alias, or the type of a function, that its own module does not export. */
const isInlined = ({ flags, declarations }: ts.Symbol) =>
  (flags & (ts.SymbolFlags.TypeAlias | ts.SymbolFlags.Function)) !== 0 &&
  (ts.getCombinedModifierFlags(declarations![0]!) & ts.ModifierFlags.Export) === 0;

test.each(ENTRIES)(
  "the entry %s exports every type that its signatures use; add others to signature-types",
  (entry) => {
    // The matchers are used with the constructs.
    const exported = [...listExports(entry), ...(entry === "./testing" ? listExports("./core") : [])];
    const references = [...collectReferences(exported)];
    const missing = references.filter((symbol) => !exported.includes(symbol) && !isInlined(symbol));
    expect(
      missing.map(
        ({ name, declarations }) => `${name} in ${toRealPath(declarations![0]!.getSourceFile().fileName)}`,
      ),
    ).toEqual([]);
  },
);

test("a project exports inferred types through the package's entries", () => {
  const file = program.getSourceFile(join(PROJECT, "main.ts"))!;
  let declarations = "";
  const { diagnostics } = program.emit(file, (_, text) => (declarations = text), undefined, true);
  const errors = [...program.getSemanticDiagnostics(file), ...diagnostics];
  expect(errors.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"))).toEqual([]);
  expect(declarations).toMatch(/import\("cdktf-keepers(\/\w+)?"\)\.Instances</);
});
