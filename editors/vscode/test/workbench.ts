// What a user does in VS Code, and what they see there.

import type { Locator, Page } from "playwright-core";

export interface Box {
  x: number;
  y: number;
  width: number;
  height: number;
}

export class Workbench {
  constructor(readonly page: Page) {}

  /** Waits until such an element with that text is visible. */
  async sees(selector: string, text: string | RegExp = ""): Promise<Locator> {
    const found = this.page.locator(selector).filter({ hasText: text, visible: true }).first();
    await found.waitFor();
    return found;
  }

  async seesNo(selector: string): Promise<void> {
    await this.page.locator(selector).first().waitFor({ state: "hidden" });
  }

  async status(text: string): Promise<Locator> {
    return this.sees(".statusbar-item", text);
  }

  async run(command: string): Promise<void> {
    await this.page.keyboard.press("F1");
    await (await this.sees(".quick-input-box input")).fill(`>${command}`);
    await this.pick(command);
  }

  async pick(label: string): Promise<void> {
    await (await this.sees(".quick-input-list .label-name", label)).click();
  }

  async goTo(line: number, column: number): Promise<void> {
    await this.page.keyboard.press("Control+g");
    await (await this.sees(".quick-input-box input")).fill(`:${line}:${column}`);
    await this.sees(".quick-input-list", `line ${line} and character ${column}`);
    await this.page.keyboard.press("Enter");
    await this.status(`Ln ${line}, Col ${column}`);
  }

  /** Replaces the rest of a line, key by key. */
  async retype(line: number, column: number, text: string): Promise<void> {
    await this.goTo(line, column);
    await this.page.keyboard.press("Shift+End");
    await this.page.keyboard.type(text, { delay: 15 });
  }

  /** Chooses from the list of quick fixes at the cursor. */
  async fix(title: string, beforeChoosing?: () => Promise<void>): Promise<void> {
    await this.sees(".codicon-light-bulb, .codicon-lightbulb-autofix, [class*=codicon-gutter-lightbulb]");
    await this.page.keyboard.press("Control+.");
    await this.sees(".action-widget .monaco-list-row", title);
    await beforeChoosing?.();
    while (!(await this.page.locator(".action-widget .focused").innerText()).includes(title)) {
      await this.page.keyboard.press("ArrowDown");
    }
    await this.page.keyboard.press("Enter");
  }

  /** Where a piece of the source is drawn, and in which colour. */
  async drawn(piece: string): Promise<Box & { colour: string }> {
    const line = await this.sees(".view-line", piece);
    return line.evaluate((element, piece) => {
      const letters: [Node, number][] = [];
      const walker = document.createTreeWalker(element, NodeFilter.SHOW_TEXT);
      for (let node = walker.nextNode(); node !== null; node = walker.nextNode()) {
        for (let at = 0; at < (node.nodeValue ?? "").length; at++) {
          letters.push([node, at]);
        }
      }
      const start = element.textContent.replaceAll("\u00a0", " ").indexOf(piece);
      const [first, last] = [letters[start], letters[start + piece.length - 1]];
      if (!first?.[0].parentElement || !last) {
        throw new Error(`${piece} is not drawn`);
      }
      const range = document.createRange();
      range.setStart(...first);
      range.setEnd(last[0], last[1] + 1);
      const { x, y, width, height } = range.getBoundingClientRect();
      return { x, y, width, height, colour: getComputedStyle(first[0].parentElement).color };
    }, piece);
  }

  async pointAt(piece: string): Promise<void> {
    const { x, y, width, height } = await this.drawn(piece);
    await this.page.mouse.move(x + width / 2, y + height / 2, { steps: 3 });
  }
}
