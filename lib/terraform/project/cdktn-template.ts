// Converts the template, which is written for cdktf and its prebuilt bindings, to a project for CDK Terrain.
import { posix, sep } from "node:path";

/** Bindings pin the release that they were generated from, so a range would let each `cdktn get` change it. */
const GOOGLE_PROVIDER = "hashicorp/google@7.33.0";

/** The minimum Node version of `cdktn-cli`. */
export const CDKTN_NODE = "22.19";

const BINDINGS = ".gen/providers/google";

/** The step that generates the bindings, directly after npm install. */
export const GENERATE_BINDINGS = "npm run get";

/** Each package that is replaced, with its successor if it has one. */
const PACKAGES: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  "@cdktf/provider-google": {},
  "@cdktf/provider-random": { "@cdktn/provider-random": "^15.0.1" },
  cdktf: { cdktn: "^0.24.0" },
  "cdktf-cli": { "cdktn-cli": "^0.24.0" },
  constructs: { constructs: "~10.7.0" },
};

const POOLS = `import { poolsFor, type SafeNodePoolFor } from "cdktf-keepers/cdktn";
import { ContainerNodePool } from "./${BINDINGS}/container-node-pool";

/** The safe pools, with the props of the provider that cdktf.json names. */
export const { SafeNodePool, SafeNodePools } = poolsFor(ContainerNodePool);
export type SafeNodePool = SafeNodePoolFor<typeof ContainerNodePool>;
`;

type Replacement = readonly [text: string | RegExp, by: string];

const REPLACEMENTS: Readonly<Record<string, readonly Replacement[]>> = {
  "cluster-stack.ts": [
    [
      /^( +)(new GoogleProvider\(this, "google", \{ project) \}\)/gm,
      '$1// The provider detects an interrupt at its next poll, and GitHub kills a cancelled step after 10 seconds.\n$1$2, pollInterval: "2s" })',
    ],
    [/^ +(type )?SafeNodePools?,\n/gm, ""],
    ['from "./config";\n', '$&import { SafeNodePool, SafeNodePools } from "./pools";\n'],
  ],
  ".gitignore": [["cdktf.out/\n", "$&.gen/\n"]],
  ".github/actions/set-up/action.yml": [
    [/^( +- run: )npm ci(\n +shell: bash\n)/gm, `$&$1${GENERATE_BINDINGS}$2`],
  ],
  "README.md": [
    ["written with CDKTF", "written with CDK Terrain"],
    [/You need Node \d+/g, `You need Node ${CDKTN_NODE}`],
    [
      "npm install\n",
      `$&${GENERATE_BINDINGS} # generates the Google bindings, at the version in cdktf.json\n`,
    ],
    [/\bcdktf(?= [a-z])/g, "cdktn"],
    ["upgrade of the provider packages", "upgrade of a provider"],
  ],
};

interface Manifest {
  engines: Record<string, string>;
  scripts: Record<string, string>;
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

export function convertToCdktn(template: ReadonlyMap<string, Buffer>): Map<string, Buffer> {
  const files = [...template].map(([path, content]) => {
    const converted = convertFile(path.replaceAll(sep, "/"), String(content));
    return [path, Buffer.from(converted)] as const;
  });
  return new Map([...files, ["pools.ts", Buffer.from(POOLS)]]);
}

function convertFile(path: string, text: string): string {
  if (path === "package.json") return toJson(convertManifest(JSON.parse(text) as Manifest));
  if (path === "cdktf.json")
    return toJson({ ...(JSON.parse(text) as object), terraformProviders: [GOOGLE_PROVIDER] });
  let result = convertImports(path, text);
  for (const [from, by] of REPLACEMENTS[path] ?? []) {
    const replaced = result.replaceAll(from, by);
    if (replaced === result) throw new Error(`The template's ${path} no longer contains ${String(from)}.`);
    result = replaced;
  }
  return result;
}

function convertImports(path: string, text: string): string {
  const root = posix.relative(posix.dirname(path), ".") || ".";
  // Generated bindings are TypeScript files, which jest does not find under the name index.js.
  return text
    .replace(/(?<=(?:from|import) ")cdktf(?=";)/g, "cdktn")
    .replace(/(?<=(?:from|import) ")cdktf-keepers(?=(?:\/conditions|\/testing)?";)/g, "$&/cdktn")
    .replace(/(?<=from ")@cdktf\/provider-google\/lib(\/[\w-]+)\/index\.js/g, `${root}/${BINDINGS}$1`);
}

function convertManifest(manifest: Manifest): Manifest {
  const replacePackages = (packages: Record<string, string>): Record<string, string> =>
    Object.fromEntries(
      Object.entries(packages).flatMap(([name, range]) =>
        Object.entries(PACKAGES[name] ?? { [name]: range }),
      ),
    );
  return {
    ...manifest,
    engines: { node: `>=${CDKTN_NODE}` },
    scripts: { get: "cdktn get", ...manifest.scripts },
    dependencies: replacePackages(manifest.dependencies),
    devDependencies: replacePackages(manifest.devDependencies),
  };
}

const toJson = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
