// Finds the `hdd` program.

import { accessSync, constants, statSync } from "node:fs";
import { homedir } from "node:os";
import * as path from "node:path";

/** An editor that is started from a desktop often lacks the shell's PATH, and so cargo's directory. */
export function locate(setting: string, workspace: string | undefined): string | undefined {
  const expanded = setting.replace(/^~(?=\/)/, homedir()).replaceAll("${workspaceFolder}", workspace ?? ".");
  if (path.basename(expanded) !== expanded) {
    return [path.resolve(workspace ?? homedir(), expanded)].find(isProgram);
  }
  const cargo = path.join(process.env.CARGO_HOME ?? path.join(homedir(), ".cargo"), "bin");
  const directories = [...(process.env.PATH ?? "").split(path.delimiter), cargo].filter((it) => path.isAbsolute(it));
  return directories.map((directory) => path.join(directory, expanded)).find(isProgram);
}

function isProgram(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}
