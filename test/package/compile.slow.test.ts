import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/project";
import { DECLARATIONS, type Fragment, extractFragments } from "./fragments";
import { PAGES, readRepositoryFile } from "./pages";

const DOCS = PAGES.flatMap((page) => extractFragments(page, readRepositoryFile(page)));

/** Each has one type error, to prove that its kind of fragment is checked. */
const INVALID_FRAGMENTS = [
  '`disk.isNull().or(disk.get("size").gt(0))`',
  "`Handover.drian()`",
  "`oneOf(value)`",
  "`adopt: 1`",
  "`adpot: true`",
  '`{ level: "fatal" }`',
  "`suffix.valeus`",
  "```ts\nnew Guard(stack);\n```",
].flatMap((text) => extractFragments("wrong", text));

const UNCHECKED_NULLS = [
  'disk.get("size")',
  "(null! as Expr<number | null>).gt(0)",
  "size.gt(null! as Expr<number | null>)",
  '(null! as Expr<string | null>).contains("a")',
  "(null! as Expr<string[] | null>).all((zone) => zone.isSet())",
  "each(null! as Expr<string[] | null>, isCidr)",
  "unique(null! as Expr<string[] | null>)",
  "inRange(null! as Variable<number, number, true>, { min: 1 })",
  'rule(null! as Expr<boolean | null>, "No.")',
].flatMap((code) => extractFragments("null", `\`\`\`ts\n${code};\n\`\`\``));

const TYPE_TESTS = ["conditions/misuse.types.ts", "policy/policy.types.ts", "node-pool/pools-for.types.ts"];
const resolveTypeTest = (file: string) => join(ROOT, "test/constructs", file);
const GLOBALS_FILE = join(ROOT, "given.ts");
const paths = new Map(
  [...DOCS, ...INVALID_FRAGMENTS, ...UNCHECKED_NULLS].map((fragment, index) => [
    fragment,
    join(ROOT, `fragment-${index}.ts`),
  ]),
);

/** One program against the built package, since loading the types is most of the work. */
function createProgram(): ts.Program {
  const files = new Map([
    [GLOBALS_FILE, DECLARATIONS],
    ...[...paths].map(([{ code }, path]) => [path, code] as const),
  ]);
  const options = {
    strict: true,
    skipLibCheck: true,
    noEmit: true,
    module: ts.ModuleKind.Node16,
    lib: ["lib.es2022.d.ts"],
    types: ["node", "jest"],
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  return ts.createProgram([...files.keys(), ...TYPE_TESTS.map(resolveTypeTest)], options, host);
}
const program = createProgram();

function listFileErrors(path: string): { line: number; message: string }[] {
  const file = program.getSourceFile(path)!;
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map((error) => ({
    line: file.getLineAndCharacterOfPosition(error.start ?? 0).line,
    message: ts.flattenDiagnosticMessageText(error.messageText, "\n"),
  }));
}

const listFragmentErrors = (fragment: Fragment) => listFileErrors(paths.get(fragment)!);

test("every code fragment in the docs compiles, including inline code", () => {
  expect(listFileErrors(GLOBALS_FILE)).toEqual([]);
  expect(DOCS.length).toBeGreaterThan(60);
  const problems = DOCS.flatMap((fragment) =>
    listFragmentErrors(fragment).map(
      ({ line, message }) =>
        `${fragment.page}:${fragment.line + line}: ${fragment.text.split("\n")[line]?.trim()}\n  ${message}`,
    ),
  );
  if (problems.length === 0) return;
  throw new Error(`${problems.join("\n\n")}

Correct the page. Or, if it is correct, update test/package/fragments.ts:
  - a name that the page uses without declaring it goes in GLOBALS, or in METHODS if it is a method;
  - "not assignable to type 'never'" means that no type in PROPS has the prop;
  - code that is not TypeScript goes in NOT_TYPESCRIPT.`);
});

test("an invalid fragment of each kind fails to compile", () => {
  expect(INVALID_FRAGMENTS.filter((fragment) => listFragmentErrors(fragment).length > 0)).toHaveLength(8);
});

test.each(UNCHECKED_NULLS)("the compile error for an unchecked null suggests ifSet: $text", (fragment) => {
  expect(listFragmentErrors(fragment).map(({ message }) => message)).toEqual([
    expect.stringContaining("ifSet"),
  ]);
});

test.each(TYPE_TESTS)("each type assertion in %s holds", (file) => {
  expect(listFileErrors(resolveTypeTest(file))).toEqual([]);
});
