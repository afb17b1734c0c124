import { Fn, Token } from "cdktf";
import { Handover } from "cdktf-keepers";
import { parseHandover } from "../../../lib/plan/pools/handover";

const command = "./smoke-test.sh";

test.each<[unknown, string]>([
  [null, "verify must be a command or { command, … }"],
  [[command], "verify must be a command or { command, … }"],
  [" ", "verify.command takes fixed text"],
  [{}, "verify.command takes fixed text"],
  [`curl ${Token.asString(Fn.timestamp())}`, "pass a token as env"],
  [{ command, interval: 5 }, 'unknown option "verify.interval"'],
  [{ command, intervalSeconds: -1 }, "verify.intervalSeconds -1 must be a number of at least 0"],
  [{ command, timeoutSeconds: 0 }, "verify.timeoutSeconds 0 must be a number above 0; omit it to use 60"],
  [{ command, timeoutSeconds: "5" }, 'verify.timeoutSeconds "5" must be a number'],
  [{ command, failureLimit: 0.5 }, "verify.failureLimit 0.5 must be an integer of at least 0"],
  [{ command, environment: ["URL"] }, "verify.environment must be a plain object"],
  [{ command, environment: { "A=B": "" } }, 'the name "A=B" in verify.environment'],
  [{ command, environment: { URLS: ["a"] } }, "verify.environment.URLS must be a string or a number"],
])("verify: %j is rejected", (verify, message) => {
  expect(() => Handover.migrate({ verify: verify as string })).toThrow(message);
});

test.each<[string, true | undefined]>([
  ["keepers migrate --from a --verify ./smoke-test.sh", true],
  ["keepers migrate --from a --verify='curl -f \"$URL\"'", true],
  ["keepers migrate --from a --verify true && keepers migrate --from b", undefined],
  ["./smoke-test.sh --verify verify=true", undefined],
  ["CDKTF_KEEPERS_MIGRATE", undefined],
])("the gate reads from %s whether a rotation is verified", (script, isVerified) => {
  expect(parseHandover(script).isVerified).toBe(isVerified);
});
