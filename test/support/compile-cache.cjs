// Preloaded into the Node processes of a workspace. A run of `keepers` or of the migration's program lasts under a
// second, and spends a third of it in V8's compilers. Node 20 has no NODE_COMPILE_CACHE, so this module stores V8's code
// cache for those two programs. The install tests run them without it.
/* global require, process, __dirname */
/* eslint-disable @typescript-eslint/no-require-imports -- `--import` would load each program through the ESM loader. */
const { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } = require("node:fs");
const Module = require("node:module");
const { dirname, join } = require("node:path");

const CACHE_DIRECTORY = join(__dirname, "..", "..", ".cache", "v8", process.version);
const PROGRAM_PATTERN = /(\/dist\/cli\/main\.js|\/keepers-migrate\.cjs)$/;

/** Only code that runs 15 times as long as by default is optimized. */
function setOptimizationBudget() {
  // Node rejects the code cache of each built-in module that loads after a V8 flag has changed.
  for (const name of ["child_process", "crypto", "https", "vm", "zlib"]) require(`node:${name}`);
  require("node:v8").setFlagsFromString("--interrupt-budget=2000000");
}

function enableCodeCache() {
  const { createHash } = require("node:crypto");
  const { Script } = require("node:vm");
  const uncachedScripts = new Map();
  const compileModule = Module.prototype._compile;

  Module.prototype._compile = function (source, filename, ...rest) {
    // In a `Script`, `import()` throws. The bundle has one, in a fallback for Node 18.
    if (source.includes("import(") && !filename.endsWith("keepers-migrate.cjs"))
      return compileModule.call(this, source, filename, ...rest);
    const cachePath = join(CACHE_DIRECTORY, createHash("sha1").update(source).digest("hex"));
    const cachedData = existsSync(cachePath) ? readFileSync(cachePath) : undefined;
    const script = new Script(Module.wrap(source.replace(/^#!/, "//")), { filename, cachedData });
    if (script.cachedDataRejected !== false) uncachedScripts.set(cachePath, script);
    const args = [this.exports, Module.createRequire(filename), this, filename, dirname(filename)];
    return script.runInThisContext().apply(this.exports, args);
  };

  // At exit, the cache includes the lazily compiled functions. The rename hides a partial file from other processes.
  process.on("exit", () => {
    for (const [cachePath, script] of uncachedScripts) {
      mkdirSync(CACHE_DIRECTORY, { recursive: true });
      const temporaryPath = `${cachePath}.${process.pid}`;
      writeFileSync(temporaryPath, script.createCachedData());
      renameSync(temporaryPath, cachePath);
    }
  });
}

if (PROGRAM_PATTERN.test(process.argv[1] ?? "")) {
  setOptimizationBudget();
  enableCodeCache();
}
