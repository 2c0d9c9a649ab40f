// A real VS Code with the packaged extension: code-server, seen through headless Chromium.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import * as path from "node:path";
import { createInterface } from "node:readline";
import { type Page, chromium } from "playwright-core";

import { locate } from "../src/locate";

const extension = path.resolve(__dirname, "..");
const repository = path.resolve(extension, "../..");
const codeServer = path.join(extension, "test/code-server/node_modules/code-server/out/node/entry.js");

const hdd = process.env.HDD ?? path.join(repository, "target/debug/hdd");

/** The name under which cargo's directory holds it, so that no installed hdd can stand in. */
export const PROGRAM = "hdd-under-test";

const SETTINGS = {
  "editor.autoClosingBrackets": "never",
  "editor.autoSurround": "never",
  "editor.minimap.enabled": false,
  "editor.hover.above": false,
  "editor.occurrencesHighlight": "off",
  "editor.wordBasedSuggestions": "off",
  "breadcrumbs.enabled": false,
  "chat.commandCenter.enabled": false,
  "extensions.autoCheckUpdates": false,
  "extensions.ignoreRecommendations": true,
  "files.autoSave": "off",
  "git.enabled": false,
  "telemetry.telemetryLevel": "off",
  "window.commandCenter": false,
  "window.title": "${activeEditorShort}",
  "workbench.colorTheme": "Default Dark Modern",
  "workbench.enableExperiments": false,
  "workbench.startupEditor": "none",
};

const BROWSER_FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export interface Host {
  page: Page;
  screenshot: (name: string) => Promise<void>;
  close: () => Promise<void>;
}

export async function startHost(files: Record<string, string>): Promise<Host> {
  const home = fs.mkdtempSync(path.join(tmpdir(), "hdd-vscode-"));
  const folder = path.join(home, "masked code");
  for (const [name, text] of Object.entries(files)) {
    write(path.join(folder, name), text);
  }
  write(path.join(home, "data/User/settings.json"), JSON.stringify(SETTINGS));
  fs.mkdirSync(path.join(home, ".cargo/bin"), { recursive: true });
  fs.symlinkSync(path.resolve(hdd), path.join(home, ".cargo/bin", PROGRAM));

  const env = { PATH: process.env.PATH, HOME: home, EXTENSIONS_GALLERY: "{}" };
  const directories = ["--user-data-dir", path.join(home, "data"), "--extensions-dir", path.join(home, "extensions")];
  const common = [codeServer, "--config", path.join(home, "config.yaml"), ...directories];
  const install = [...common, "--install-extension", path.join(extension, "hdd.vsix")];
  execFileSync(process.execPath, install, { env, stdio: "pipe" });

  const executablePath = locate(process.env.CHROMIUM ?? "chromium", undefined);
  if (executablePath === undefined) {
    throw new Error("no Chromium: put it on PATH, or set CHROMIUM");
  }
  const browser = await chromium.launch({ executablePath, args: BROWSER_FLAGS });
  const quiet = ["telemetry", "update-check", "workspace-trust", "proxy"].map((feature) => `--disable-${feature}`);
  const server = spawn(process.execPath, [...common, "--bind-addr", "127.0.0.1:0", "--auth", "none", ...quiet], {
    env,
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(server, "exit");
  const close = async () => {
    await browser.close();
    server.kill();
    await exited;
    server.stdout.destroy();
    fs.rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  };
  try {
    const address = await addressIn(server.stdout);
    const page = await browser.newPage({ viewport: { width: 1280, height: 540 }, deviceScaleFactor: 1.5 });
    page.setDefaultTimeout(40_000);
    await page.route((url) => url.origin !== address, (route) => route.abort());
    await page.goto(`${address}/?folder=${encodeURIComponent(folder)}`);
    const screenshot = async (name: string) => {
      await page.screenshot({ path: path.join(repository, "target/screenshots", `vscode-${name}.png`) });
    };
    return { page, screenshot, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function write(file: string, text: string): void {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, text);
}

async function addressIn(output: NodeJS.ReadableStream): Promise<string> {
  for await (const line of createInterface(output)) {
    const address = /listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(line)?.[1];
    if (address !== undefined) {
      setImmediate(() => output.resume());
      return address;
    }
  }
  throw new Error("code-server ended before it listened; run scripts/setup");
}
