import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import typescript from "typescript-eslint";
import { vocabularyRule } from "./scripts/vocabulary.mjs";

/** Each directory of lib/, with the directories that it may import. docs/architecture.md has the diagram. */
const DIRECTORIES = {
  contract: [],
  constructs: ["contract"],
  scheduler: ["contract"],
  plan: ["contract", "scheduler"],
  kubernetes: ["contract", "scheduler"],
  migration: ["contract", "scheduler", "kubernetes", "system"],
  system: ["contract"],
  terraform: ["contract", "scheduler", "plan", "system"],
  status: ["contract", "scheduler", "plan", "kubernetes", "migration", "system", "terraform"],
  deploy: ["contract", "scheduler", "plan", "kubernetes", "migration", "system", "terraform", "status"],
  cli: [
    "contract",
    "scheduler",
    "plan",
    "kubernetes",
    "migration",
    "system",
    "terraform",
    "status",
    "deploy",
  ],
};

/** The directories of lib/constructs, from the bottom up. Each may import those before it. */
const CONSTRUCTS = [
  "expression",
  "synth",
  "conditions",
  "keepers",
  "lifecycle",
  "replacement",
  "node-pool",
  "testing",
];

const rootBindings = {
  regex: "^@cdktf/provider-[a-z-]+$",
  message: "Import one binding from its lib/ directory: the package root loads all of them.",
};

const NO_CDKTF = { regex: "^(@cdktf/|cdktf$|constructs$)", message: "Only lib/constructs loads cdktf." };

const NO_IO = {
  regex: "^(node:)?(fs|child_process|net|https?|os|process)(/|$)",
  message: "This directory does no I/O.",
};

const NO_GOOGLE = {
  regex: "^@cdktf/provider-google",
  message: "Only lib/constructs/node-pool/prebuilt imports Google's bindings.",
};

const NO_BINDINGS = { regex: "^@cdktf/", message: "cdktf-keepers/conditions loads no provider bindings." };

const NO_ENTRIES = {
  regex: "^(\\.\\./)+(index|core|conditions|testing)?$|^cdktf-keepers",
  message: "Import the module itself, not an entry of the package.",
};

const rejectImports = (directories, message) => ({
  regex: `^(\\.\\./)+(${directories.join("|")})(/|$)`,
  message,
});

function listPatterns(directory) {
  const others = Object.keys(DIRECTORIES).filter(
    (name) => ![directory, ...DIRECTORIES[directory]].includes(name),
  );
  return [
    rootBindings,
    NO_ENTRIES,
    rejectImports(
      others,
      `lib/${directory} may import only: ${DIRECTORIES[directory].join(", ") || "itself"}.`,
    ),
    directory !== "constructs" && NO_CDKTF,
    ["contract", "plan", "scheduler"].includes(directory) && NO_IO,
  ];
}

function listConstructPatterns(directory, level) {
  const above = CONSTRUCTS.slice(level + 1);
  return [
    ...listPatterns("constructs"),
    level <= CONSTRUCTS.indexOf("conditions") ? NO_BINDINGS : NO_GOOGLE,
    above.length > 0 &&
      rejectImports(above, `lib/constructs/${directory} may not import: ${above.join(", ")}.`),
  ];
}

const createImportRule = (directory, patterns) => ({
  files: [`lib/${directory}/**/*.ts`],
  rules: { "no-restricted-imports": ["error", { patterns: patterns.filter(Boolean) }] },
});

export default defineConfig(
  globalIgnores(["dist", "**/cdktf.out", "coverage", ".cache"]),
  js.configs.recommended,
  typescript.configs.strict,
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "no-restricted-imports": ["error", { patterns: [rootBindings] }],
      "@typescript-eslint/no-unused-vars": ["error", { ignoreRestSiblings: true, argsIgnorePattern: "^_" }],
    },
  },
  {
    ignores: ["**/*.d.ts"],
    plugins: { keepers: { rules: { vocabulary: vocabularyRule } } },
    rules: { "keepers/vocabulary": "error" },
  },
  { files: ["**/*.js"], languageOptions: { sourceType: "commonjs" } },
  {
    files: ["lib/**/*.ts"],
    extends: [typescript.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/switch-exhaustiveness-check": [
        "error",
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  Object.keys(DIRECTORIES).map((directory) => createImportRule(directory, listPatterns(directory))),
  CONSTRUCTS.map((directory, level) =>
    createImportRule(`constructs/${directory}`, listConstructPatterns(directory, level)),
  ),
  createImportRule("constructs/node-pool/prebuilt", listPatterns("constructs")),
  {
    files: ["test/**/*.ts"],
    rules: { "@typescript-eslint/no-explicit-any": "off", "@typescript-eslint/no-non-null-assertion": "off" },
  },
);
