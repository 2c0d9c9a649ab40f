// The quick fix that asks why a statement may unmask.

import * as vscode from "vscode";

import type { Insertion } from "./protocol";

export async function allow({ uri, position, before, after }: Insertion): Promise<void> {
  const document = await vscode.workspace.openTextDocument(vscode.Uri.parse(uri));
  const version = document.version;
  const reason = await vscode.window.showInputBox({
    title: "Why may this statement unmask a secret?",
    placeHolder: "the ciphertext is published",
    validateInput: (text) => (text.trim() === "" ? "A reason is needed." : undefined),
  });
  // After another edit, the position might be that of another statement.
  if (reason !== undefined && document.version === version) {
    const edit = new vscode.WorkspaceEdit();
    edit.insert(document.uri, new vscode.Position(position.line, position.character), before + reason.trim() + after);
    await vscode.workspace.applyEdit(edit);
  }
}
