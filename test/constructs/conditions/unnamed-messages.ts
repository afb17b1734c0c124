import { evaluateRules } from "../../support/values";

/** Like `evaluateRules`, without the generated names of `createValueVariable` at the start of each line. */
export async function evaluateWithoutNames(build: Parameters<typeof evaluateRules>[0]): Promise<string[]> {
  return (await evaluateRules(build)).map((message) => message.replace(/^var\.v\d+(\.|: )/gm, ""));
}
