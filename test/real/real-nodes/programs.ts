import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { getKubernetesProgram, getToolPath } from "../support/tools";

/** The image of server.c, for sandboxes and containers. Each node imports it, so nothing is pulled. */
export const IMAGE = "images.example/server:1";

/**
 * Copies what a node runs into `directory`, since the nodes' user may be unable to read the checkout. Returns the
 * environment in which the copies run.
 */
export function copyPrograms(directory: string): NodeJS.ProcessEnv {
  const runtime = join(directory, "runtime");
  execFileSync("cp", ["-r", getToolPath("runtime"), runtime]);
  const files = [...["kubelet", "kube-proxy"].map(getKubernetesProgram), join(__dirname, "node.sh")];
  execFileSync("cp", [...files, join(runtime, "usr/bin")]);
  buildImage(directory);

  const multiarch = execFileSync("cc", ["-print-multiarch"], { encoding: "utf8" }).trim();
  return {
    PATH: `${runtime}/usr/bin:${runtime}/usr/sbin:${process.env.PATH}`,
    LD_LIBRARY_PATH: `${runtime}/usr/lib/${multiarch}`,
    CNI_PATH: `${runtime}/usr/lib/cni`,
    IMAGE_ARCHIVE: join(directory, "image.tar"),
  };
}

/** Writes image.tar, with one layer, in the format of `docker save`. */
function buildImage(directory: string): void {
  const cwd = join(directory, "image");
  mkdirSync(cwd);
  execFileSync("cc", ["-static", "-s", "-o", "server", join(__dirname, "server.c")], { cwd });
  execFileSync("tar", ["-cf", "layer.tar", "server"], { cwd });
  const layerHash = createHash("sha256").update(readFileSync(join(cwd, "layer.tar")));
  const config = {
    os: "linux",
    architecture: process.arch.replace("x64", "amd64"),
    config: { Entrypoint: ["/server"] },
    rootfs: { type: "layers", diff_ids: [`sha256:${layerHash.digest("hex")}`] },
  };
  const manifest = [{ Config: "config.json", RepoTags: [IMAGE], Layers: ["layer.tar"] }];
  writeFileSync(join(cwd, "config.json"), JSON.stringify(config));
  writeFileSync(join(cwd, "manifest.json"), JSON.stringify(manifest));
  execFileSync("tar", ["-cf", "../image.tar", "manifest.json", "config.json", "layer.tar"], { cwd });
}
