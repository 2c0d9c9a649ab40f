// The item in the status bar, and the choice of a model behind it.

import * as vscode from "vscode";

import type { Status } from "./protocol";
import { type Server, documents } from "./server";

const MODELS = [
  { label: "register", description: "Values in registers, and register overwrites" },
  { label: "memory", description: "Also overwrites in memory" },
  { label: "bus", description: "Also consecutive loads and stores" },
];

interface Look {
  text: string;
  tooltip: string;
  command: string;
  isAlarming: boolean;
}

export class StatusItem implements vscode.Disposable {
  private readonly item = vscode.window.createStatusBarItem("status", vscode.StatusBarAlignment.Left);
  private readonly listeners: vscode.Disposable[];

  constructor(server: Server) {
    const update = () => {
      const document = vscode.window.activeTextEditor?.document;
      const isOurs = document !== undefined && vscode.languages.match(documents, document) > 0;
      this.show(isOurs ? look(server.state, document.uri.toString()) : undefined);
    };
    this.item.name = "hdd";
    this.listeners = [server.onDidChangeState(update), vscode.window.onDidChangeActiveTextEditor(update)];
  }

  dispose(): void {
    vscode.Disposable.from(this.item, ...this.listeners).dispose();
  }

  private show(look: Look | undefined): void {
    if (look === undefined) {
      this.item.hide();
      return;
    }
    this.item.text = look.text;
    this.item.tooltip = look.tooltip;
    this.item.command = look.command;
    this.item.backgroundColor = look.isAlarming ? new vscode.ThemeColor("statusBarItem.errorBackground") : undefined;
    this.item.show();
  }
}

function look(state: Server["state"], uri: string): Look | undefined {
  if (state === "starting") {
    return undefined;
  }
  if (typeof state === "string") {
    const tooltip = "Nothing is checked for leaks. Click to start hdd again.";
    return { text: `$(warning) hdd: ${state}`, tooltip, command: "hdd.restart", isAlarming: true };
  }
  return fileLook(state, uri);
}

/** A file with no contract gets no item: it is not known to be free of leaks. */
function fileLook({ busy, model, files }: Status, uri: string): Look | undefined {
  const file = files.find((it) => vscode.Uri.parse(it.uri).toString() === uri);
  if (file === undefined || file.entries + file.errors === 0) {
    return undefined;
  }
  const hasErrors = file.errors > 0;
  const icon = busy ? "sync~spin" : hasErrors ? "error" : "shield";
  const verdict = hasErrors ? counted(file.errors, "error") : busy ? "checking" : "no errors";
  return {
    text: `$(${icon}) hdd: ${verdict} (${model})`,
    tooltip: `${counted(file.pairs, "leaky pair")} for hdd build to remove. Click to choose the model.`,
    command: "hdd.chooseModel",
    isAlarming: hasErrors,
  };
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export async function chooseModel(): Promise<void> {
  const choice = await vscode.window.showQuickPick(MODELS, { title: "What the attacker sees" });
  if (choice !== undefined) {
    const settings = vscode.workspace.getConfiguration("hdd");
    const isGlobal = settings.inspect("model")?.workspaceValue === undefined;
    await settings.update("model", choice.label, isGlobal);
  }
}
