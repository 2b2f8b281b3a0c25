// Starts `heretcl lsp` for HereTcl files.

import { workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export async function activate(): Promise<void> {
  const command: string = workspace.getConfiguration("heretcl").get("path", "heretcl");
  const server = { command, args: ["lsp"] };
  client = new LanguageClient("heretcl", "HereTcl", server, { documentSelector: [{ language: "heretcl" }] });
  await client.start();
}

export async function deactivate(): Promise<void> {
  await client?.stop();
}
