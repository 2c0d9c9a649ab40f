// One sitting at the editor. Each step goes on from where the one before it ended.

import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";

import { type Host, PROGRAM, startHost } from "./host";
import { Workbench } from "./workbench";

const SOURCE = `\
/* The AND of two secrets, each held as two shares. */
#include <stdint.h>

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
// hdd: random r
void masked_and(uint32_t c[2], const uint32_t a[2], const uint32_t b[2], uint32_t r) {
    uint32_t a0 = a[0], a1 = a[1], b0 = b[0], b1 = b[1];
    uint32_t low = a0 & b0, high = a1 & b1;
    uint32_t cross = (a0 & b1) ^ r ^ (a1 & b0);
    c[0] = low ^ r;
    c[1] = high ^ cross;
}

/* hdd: random m
 *      shares x[0] ^ x[1] */
uint32_t remask(const uint32_t x[2], uint32_t m) {
    return x[0] ^ m ^ x[1];
}
`;
const LEAK = "(a0 & b1) ^ (a1 & b0)";
const SETTINGS = ".vscode/settings.json";

function withPath(program: string): string {
  return JSON.stringify({ "hdd.server.path": program });
}

void describe("the extension in VS Code", () => {
  let host: Host;
  let code: Workbench;

  before(async () => {
    host = await startHost({ "masked_and.c": SOURCE, [SETTINGS]: withPath(PROGRAM) });
    code = new Workbench(host.page);
    await (await code.sees(".explorer-item", "masked_and.c")).dblclick();
    await code.sees(".view-line", "masked_and");
    await host.page.keyboard.press("Control+b");
  });
  after(() => host.close());

  let hasFailed = false;
  function step(name: string, body: () => Promise<void>): void {
    void it(name, async (test) => {
      if (hasFailed) {
        test.skip("an earlier step failed");
        return;
      }
      hasFailed = true;
      await body().finally(() => host.screenshot(name.replaceAll(/\W+/g, "-")));
      hasFailed = false;
    });
  }

  step("shows a status, a lens, hints and coloured contracts", async () => {
    await code.status("hdd: no errors (memory)");
    await code.sees(".codelens-decoration", /hdd:\s\d+\sRUD,\s\d+\sSID,\s0\sUKD/);
    await code.sees(".view-line", /low:\sSID/);
    const colourOf = async (piece: string) => (await code.drawn(piece)).colour;
    const keyword = await colourOf("return");
    assert.deepEqual([await colourOf("shares a[0]"), await colourOf("random m")], [keyword, keyword]);
    assert.notEqual(await colourOf("shares. */"), keyword);
    assert.equal(await colourOf("void masked_and"), "rgb(86, 156, 214)");
  });

  step("marks a leak as it is typed", async () => {
    await code.retype(9, 22, `${LEAK} ^ r;`);
    await code.status("hdd: 1 error");
    await code.sees(".codelens-decoration", /hdd:\s1\serror/);
    await code.sees(".view-line", /cross:\sRUD\s=/);
    const [text, mark] = [await code.drawn(LEAK), await (await code.sees(".squiggly-error")).boundingBox()];
    assert.ok(mark);
    for (const [side, slack] of [["x", 2], ["width", 2], ["y", 5]] as const) {
      assert.ok(Math.abs(mark[side] - text[side]) < slack, JSON.stringify({ text, mark }));
    }
  });

  step("explains it in the hover", async () => {
    await code.pointAt(LEAK);
    await code.sees(".monaco-hover", "depends on the secret");
    await code.sees(".monaco-hover", /UKD: it leaks[^]*Witness:/);
    await code.sees(".monaco-hover", "Quick Fix");
  });

  step("mends it with a quick fix", async () => {
    await host.page.mouse.move(0, 0);
    await code.goTo(9, 24);
    await code.fix("Reorder the XORs", () => host.screenshot("quick-fixes"));
    await code.seesNo(".squiggly-error");
    await code.status("hdd: no errors");
  });

  step("asks for the reason of an allow", async () => {
    await code.retype(10, 12, "a0 ^ a1;");
    await code.sees(".codelens-decoration", /hdd:\s1\serror/);
    await code.goTo(10, 14);
    await code.fix("Allow this statement");
    await code.sees(".quick-input-title", "Why may");
    await host.page.keyboard.type("it is published\n");
    await code.sees(".view-line", "// hdd: allow it is published");
    await code.status("hdd: no errors");
  });

  step("completes in a contract", async () => {
    await code.retype(5, 9, "random ");
    await code.sees(".suggest-widget .monaco-list-row", /^r/);
    await host.screenshot("completion");
    await host.page.keyboard.type("r");
    await host.page.keyboard.press("Escape");
    await code.status("hdd: no errors");
  });

  step("changes the model from the status item", async () => {
    await (await code.status("hdd: no errors")).click();
    await code.pick("bus");
    await code.status("hdd: no errors (bus)");
    await code.sees(".squiggly-info");
    await code.run("Focus on Problems View");
    // The list draws only the rows that are in view.
    await code.run("View: Toggle Maximized Panel");
    await code.sees(".markers-panel", /x\[1\].*on the memory bus[^]*the old value/);
  });

  step("shows the protected assembly, and keeps it current", async () => {
    await code.run("View: Toggle Panel Visibility");
    await code.run("hdd: Show Protected Assembly");
    await code.sees(".view-line", "masked_and:");
    await host.screenshot("assembly");
    await code.retype(8, 20, "a0 ^ a1, high = a1 & b1;");
    await code.sees(".view-line", /nothing\sis\sbuilt.*masked_and.c:8/);
  });

  step("says what to do when hdd is missing", async () => {
    const setPath = async (program: string) => {
      await code.run("Preferences: Open Workspace Settings (JSON)");
      await code.sees(".view-line", "hdd.server.path");
      await host.page.keyboard.press("Control+a");
      await host.page.keyboard.insertText(withPath(program));
      await host.page.keyboard.press("Control+s");
      await (await code.sees(".tab", "masked_and.c")).click();
    };
    await setPath("no-such-hdd");
    await code.sees(".notification-list-item", /Cannot find the program "no-such-hdd".*cargo install/);
    await code.status("hdd: missing");
    await code.seesNo(".squiggly-error");
    await host.screenshot("missing");
    await setPath(PROGRAM);
    await code.status("hdd: 1 error");
  });
});
