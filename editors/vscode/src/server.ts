// Starts and stops `hdd lsp`.

import * as vscode from "vscode";
import { DidChangeConfigurationNotification, LanguageClient, State, type StaticFeature } from "vscode-languageclient/node";

import { locate } from "./locate";
import { type AssemblyParams, type Status, assemblyRequest, statusNotification } from "./protocol";

export const documents = [
  { scheme: "file", language: "c" },
  { scheme: "untitled", language: "c" },
  // VS Code takes a header for C++.
  { scheme: "file", pattern: "**/*.h" },
  { scheme: "file", pattern: "**/hdd.toml" },
];

const extensions: StaticFeature = {
  fillClientCapabilities(capabilities) {
    capabilities.experimental = { hddStatus: true, hddCommands: true };
  },
  initialize: () => undefined,
  getState: () => ({ kind: "static" }),
  clear: () => undefined,
};

export class Server implements vscode.Disposable {
  state: Status | "starting" | "missing" | "stopped" = "starting";

  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChangeState = this.changed.event;

  private readonly log = vscode.window.createOutputChannel("hdd");
  private readonly watcher = vscode.workspace.createFileSystemWatcher("**/{*.c,*.h,hdd.toml}");
  private client: LanguageClient | undefined;
  private lastRestart = Promise.resolve();

  /** Restarts take turns, so that two servers never run at once. */
  restart(): Promise<void> {
    this.lastRestart = this.lastRestart.then(() => this.stop()).then(() => this.start());
    return this.lastRestart;
  }

  async stop(): Promise<void> {
    const client = this.client;
    this.client = undefined;
    await client?.dispose().catch((error: unknown) => {
      this.log.appendLine(String(error));
    });
  }

  async sendSettings(): Promise<void> {
    await this.lastRestart;
    if (this.client?.isRunning()) {
      const settings = vscode.workspace.getConfiguration("hdd");
      await this.client.sendNotification(DidChangeConfigurationNotification.type, { settings });
    }
  }

  async assembly(params: AssemblyParams): Promise<string> {
    if (!this.client?.isRunning()) {
      throw new Error("the server is not running");
    }
    return (await this.client.sendRequest(assemblyRequest, params)).text;
  }

  dispose(): void {
    vscode.Disposable.from(this.changed, this.log, this.watcher).dispose();
  }

  private async start(): Promise<void> {
    const setting = vscode.workspace.getConfiguration("hdd").get<string>("server.path") || "hdd";
    const command = locate(setting, vscode.workspace.workspaceFolders?.[0]?.uri.fsPath);
    if (command === undefined) {
      this.setState("missing");
      void this.explainAbsence(setting);
      return;
    }
    this.setState("starting");
    this.client = new LanguageClient(
      "hdd",
      { command, args: ["lsp"] },
      {
        documentSelector: documents,
        outputChannel: this.log,
        initializationOptions: () => vscode.workspace.getConfiguration("hdd"),
        synchronize: { fileEvents: this.watcher },
      },
    );
    this.client.registerFeature(extensions);
    this.client.onNotification(statusNotification, (status) => {
      this.setState(status);
    });
    this.client.onDidChangeState(({ newState }) => {
      if (newState === State.Stopped) {
        this.setState("stopped");
      }
    });
    // The client has told the user by then.
    await this.client.start().catch(() => {
      this.setState("stopped");
    });
  }

  private setState(state: Server["state"]): void {
    this.state = state;
    this.changed.fire();
  }

  private async explainAbsence(setting: string): Promise<void> {
    const choice = await vscode.window.showErrorMessage(
      `Cannot find the program "${setting}", so nothing is checked for leaks. Install it with ` +
        `"cargo install --locked --path ." in hdd's source, or set hdd.server.path.`,
      "Set Path",
      "Try Again",
    );
    if (choice === "Set Path") {
      await vscode.commands.executeCommand("workbench.action.openSettings", "hdd.server.path");
    } else if (choice === "Try Again") {
      await this.restart();
    }
  }
}
