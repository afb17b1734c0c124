import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/project";

test.each(["examples", "template"])(
  "%s imports each binding by its file, as an ES module must",
  (directory) => {
    const specifiers = readdirSync(join(ROOT, directory), { recursive: true, encoding: "utf8" })
      .filter((file) => /\.(ts|md)$/.test(file))
      .flatMap(
        (file) => readFileSync(join(ROOT, directory, file), "utf8").match(/(?<=from ")@cdktf\/[^"]+/g) ?? [],
      );
    expect(specifiers.length).toBeGreaterThan(0);
    expect(specifiers.filter((specifier) => !specifier.endsWith("/index.js"))).toEqual([]);
  },
);
