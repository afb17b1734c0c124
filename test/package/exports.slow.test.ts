// Removing a name from these lists needs an upgrade step in CHANGELOG.md.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../support/project";

const CONDITIONS = `
  Bounds Check CheckProps Duration Expr GcpNameOptions Guard GuardProps Operand Optional Rule Rules TokenOf Type Typed
  TypedIterator iteratorOf CidrOptions instancesOf workspace addPolicy ConfigOf ConfigValue ResourceClass
  ValueOf Variable VariableProps areGcpLabels each exactlyOneOf expr hasKeys hasLength inRange isCidr isGcpName matches
  msg noCidrOverlap noneOf notEmpty now oneOf postcondition precondition raw rule types unique withinCidr`;

const CORE = `${CONDITIONS}
  AttributeReference FileOptions Handover HandoverCommandOptions HandoverMigrateOptions HandoverVerifyOptions KeeperSet
  KeeperValues KeeperedSuffix KeeperedSuffixProps LifecycleLint LifecycleLintProps LifecycleOptions LintId
  LocalExecOptions MakeSafeOptions Provisioner ReadBack RemoteExecOptions Removed RemovedProps ReplaceSafelyOptions
  RotateOnFor SafePool Taint Toleration file lifecycle localExec makeSafe provision remoteExec replaceSafely setOf
  taintSet poolsFor PoolClasses SafeNodePoolFor SafeNodePoolPropsFor SafeNodePoolsFor SafeNodePoolsPropsFor`;

const EXPORTS = {
  ".": `${CORE} RotateOn SafeNodePool SafeNodePoolProps SafeNodePools SafeNodePoolsProps`,
  "./core": CORE,
  "./cdktn": CORE,
  "./conditions": CONDITIONS,
  "./plan": `
    Cause Change CheckResult Checked Digest Finding FindingId InputError JudgeOptions Plan Report Rotation Waiver judgeChecks judgePlan
    parseChecks parsePlan parseWaivers`,
  "./testing": `
    AcceptOptions Edit KeepersMatchers VariableValues matchers override Override OverrideTarget OverrideValues
    PartialAttributes`,
};

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const getTypesPath = (entry: string) => join(ROOT, manifest.exports[entry].types);
const program = ts.createProgram(Object.keys(EXPORTS).map(getTypesPath), {
  types: [],
  module: ts.ModuleKind.Node16,
});

test.each(Object.entries(EXPORTS))(
  "the entry %s exports exactly its names, and the reference lists each",
  (entry, names) => {
    const checker = program.getTypeChecker();
    const exported = checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(getTypesPath(entry))!)!)
      // nameable-types.slow.test.ts covers these.
      .filter(({ declarations }) => !declarations![0]!.getSourceFile().fileName.includes("signature-types"))
      .map(({ name }) => name);
    expect(exported.sort()).toEqual(names.trim().split(/\s+/).sort());

    const reference = readFileSync(join(ROOT, "docs", "reference.md"), "utf8");
    expect(exported.filter((name) => !reference.includes(`\`${name}\``))).toEqual([]);
  },
);
