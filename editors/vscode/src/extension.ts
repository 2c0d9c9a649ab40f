import * as vscode from "vscode";

import { allow } from "./allow";
import { AssemblyViews } from "./assembly";
import { Server } from "./server";
import { StatusItem, chooseModel } from "./status";

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const own = new Server();
  const assembly = new AssemblyViews(own);
  server = own;
  context.subscriptions.push(
    own,
    assembly,
    new StatusItem(own),
    vscode.commands.registerCommand("hdd.allow", allow),
    vscode.commands.registerCommand("hdd.chooseModel", chooseModel),
    vscode.commands.registerCommand("hdd.restart", () => own.restart()),
    vscode.commands.registerCommand("hdd.showAssembly", (uri?: string, entry?: string) => assembly.show(uri, entry)),
    vscode.workspace.onDidChangeConfiguration(async (change) => {
      if (change.affectsConfiguration("hdd.server.path")) {
        await own.restart();
      } else if (change.affectsConfiguration("hdd")) {
        await own.sendSettings();
      }
    }),
  );
  await own.restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
