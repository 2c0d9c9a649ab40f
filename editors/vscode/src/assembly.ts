// Read-only documents with the protected assembly. They follow their source as it is edited.

import * as path from "node:path";
import * as vscode from "vscode";
import { LSPErrorCodes, ResponseError } from "vscode-languageclient";

import type { AssemblyParams } from "./protocol";
import type { Server } from "./server";

const SCHEME = "hdd-assembly";

export class AssemblyViews implements vscode.TextDocumentContentProvider, vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<vscode.Uri>();
  readonly onDidChange = this.changed.event;
  private readonly registrations: vscode.Disposable[];

  constructor(private readonly server: Server) {
    this.registrations = [
      vscode.workspace.registerTextDocumentContentProvider(SCHEME, this),
      server.onDidChangeState(() => {
        if (typeof server.state !== "string" && !server.state.busy) {
          this.refresh();
        }
      }),
      vscode.window.onDidChangeVisibleTextEditors(() => {
        this.refresh();
      }),
    ];
  }

  /** By default, all the entries of the active file. */
  async show(source = vscode.window.activeTextEditor?.document.uri.toString(), entry?: string): Promise<void> {
    if (source === undefined) {
      await vscode.window.showInformationMessage("Open a C file that has a contract first.");
      return;
    }
    const params: AssemblyParams = { textDocument: { uri: source }, entry };
    const name = entry ?? path.posix.parse(vscode.Uri.parse(source).path).name;
    const uri = vscode.Uri.from({ scheme: SCHEME, path: `${name}.s`, query: JSON.stringify(params) });
    const document = await vscode.languages.setTextDocumentLanguage(await vscode.workspace.openTextDocument(uri), SCHEME);
    await vscode.window.showTextDocument(document, { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true });
  }

  async provideTextDocumentContent(uri: vscode.Uri): Promise<string> {
    try {
      return await this.server.assembly(JSON.parse(uri.query) as AssemblyParams);
    } catch (error) {
      if (error instanceof ResponseError && error.code === LSPErrorCodes.ContentModified) {
        return "# hdd: building\n";
      }
      return `# hdd: ${error instanceof Error ? error.message : String(error)}\n`;
    }
  }

  dispose(): void {
    vscode.Disposable.from(this.changed, ...this.registrations).dispose();
  }

  private refresh(): void {
    for (const { document } of vscode.window.visibleTextEditors) {
      if (document.uri.scheme === SCHEME) {
        this.changed.fire(document.uri);
      }
    }
  }
}
