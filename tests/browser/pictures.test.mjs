// The page in Chromium, and the graphs in Graphviz and Mermaid.
//
// After `cargo build`, run `npm install && npm test` here. It needs `chromium` and `dot` on the PATH.
// CHROMIUM and HERETCL name other binaries, and SCREENSHOTS a folder to keep pictures in.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const here = fileURLToPath(new URL(".", import.meta.url));
const binary = process.env.HERETCL ?? resolve(here, "../..", process.env.CARGO_TARGET_DIR ?? "target", "debug/heretcl");
const scratch = mkdtempSync(join(tmpdir(), "heretcl-"));
const ODD_STATE = 'a "quoted" \\N --> {state}; %% #1';
const ODD_MESSAGE = "`*x*` _y_: [*] direction LR";
let browser;

before(async () => {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? onPath.find(existsSync),
    // Chromium refuses to start as root with its sandbox on.
    chromiumSandbox: process.getuid() !== 0,
    args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
  });
});

after(async () => {
  await browser?.close();
  rmSync(scratch, { recursive: true });
});

function heretcl(verb, model, ...options) {
  const ran = spawnSync(binary, [verb, `models/${model}.ht`, ...options], { cwd: here, encoding: "utf8", timeout: 60_000 });
  assert.equal(ran.stderr, "");
  return ran.stdout;
}

// Opens a file offline. Any error in it, or any request for something else, fails the test.
async function open(context, file, colorScheme = "light") {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, colorScheme, offline: true });
  const [address, troubles] = [pathToFileURL(file).href, []];
  page.on("pageerror", (error) => troubles.push(error.message));
  page.on("console", (message) => message.type() === "error" && troubles.push(message.text()));
  page.on("request", (request) => request.url() !== address && troubles.push(request.url()));
  context.after(async () => {
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${context.name}.png`) });
    await page.close();
    assert.deepEqual(troubles, []);
  });
  await page.goto(address);
  return page;
}

function checked(context, model, options = [], colorScheme = "light") {
  heretcl("check", model, ...options, "--html", join(scratch, `${model}.html`));
  return open(context, join(scratch, `${model}.html`), colorScheme);
}

function shown(context, name, text) {
  writeFileSync(join(scratch, name), text);
  return open(context, join(scratch, name));
}

const texts = (page, selector) => page.locator(selector).allTextContents();

// The pairs of texts that are drawn over each other.
function overlaps(page, selector) {
  return page.locator(selector).evaluateAll((all) => {
    const boxes = all.map((text) => [text.textContent, text.getBoundingClientRect()]);
    const meet = (a, b) => a.left + 1 < b.right && b.left + 1 < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    return boxes.flatMap(([one, a], place) => boxes.slice(0, place).filter(([, b]) => meet(a, b)).map(([other]) => [one, other]));
  });
}

test("keys, the slider, buttons and rows move through the steps", async (context) => {
  const page = await checked(context, "ring");
  const isAt = async (step) => assert.deepEqual(await texts(page, "#position"), [`step ${step} of 200`]);
  const presses = [["ArrowLeft", 0], ["ArrowRight", 1], ["ArrowDown", 2], ["PageDown", 12], ["End", 200], ["ArrowRight", 200]];
  for (const [key, step] of presses) {
    await page.keyboard.press(key);
    await isAt(step);
  }
  await page.locator("#slider").fill("57");
  await isAt(57);
  await page.locator("#slider").press("ArrowLeft");
  await isAt(56);
  await page.click("#next");
  await isAt(57);
  await page.click('.row[data-step="58"] .band');
  await isAt(58);
});

test("a step shows its changes, its state, its messages and its handler", async (context) => {
  const page = await checked(context, "ring");
  await page.locator("#slider").fill("13");
  assert.deepEqual(await texts(page, "#verdict, #properties li"), ["fail", "broken always “the count stays under 200”"]);
  assert.deepEqual(await texts(page, "#happened"), ["13. station3 gets `token count=13` from station2"]);
  assert.deepEqual(await texts(page, "#machines .changed"), ["busy idle", "held 1 2", "last 3 13"]);
  assert.deepEqual(await texts(page, "#charts .current .name"), ["idle"]);
  assert.deepEqual(await texts(page, "#flight li"), ["token count=14station3 → station4"]);
  assert.deepEqual(await texts(page, "#source code"), ["on token {count} { $self pass $count; goto idle }"]);
  assert.equal(await page.isVisible("#ending"), false);
  await page.keyboard.press("End");
  assert.match(await page.textContent("#ending"), /does not hold here/);
});

for (const scheme of ["light", "dark"]) {
  test(`ten machines and 200 steps are readable in ${scheme}`, async (context) => {
    const page = await checked(context, "ring", [], scheme);
    await page.locator("#slider").fill("150");
    for (const selector of [".heads text", ".lanes text", "#charts text"]) assert.deepEqual(await overlaps(page, selector), []);
    const panel = await page.locator("#sequence").boundingBox();
    for (const part of await page.locator(".lane, .row.current").all()) {
      const { x, y, width, height } = await part.boundingBox();
      assert.ok(x >= panel.x && x + width <= panel.x + panel.width && y >= panel.y && y + height <= panel.y + panel.height);
    }
    const [paper, ink] = await page.evaluate(() => {
      const lightness = (colour) => colour.match(/\d+/g).slice(0, 3).reduce((sum, part) => sum + part / 765, 0);
      const style = (selector) => getComputedStyle(document.querySelector(selector));
      return [style("#sequence").backgroundColor, style(".label").fill].map(lightness);
    });
    assert.ok((scheme === "light" ? paper - ink : ink - paper) > 0.7);
  });
}

test("losses, timers and crashes are marked", async (context) => {
  const page = await checked(context, "faults", ["--timers", "idle", "--lose", "1", "--crash", "1"]);
  assert.deepEqual(await texts(page, ".lose .label, .timer .label, .crash .label"), ["lost: request 1", "timeout", "crash"]);
  await page.keyboard.press("End");
  assert.deepEqual(await texts(page, "#machines .down th"), ["server"]);
});

test("a loop is framed", async (context) => {
  const page = await checked(context, "loop");
  const [frame, outside, inside] = await Promise.all(
    ["g.loop", '[data-step="1"] .label', '[data-step="2"] .label'].map((selector) => page.locator(selector).boundingBox()),
  );
  assert.ok(outside.y < frame.y && frame.y < inside.y);
  assert.deepEqual(await overlaps(page, ".lanes text"), []);
});

for (const scheme of ["light", "dark"]) {
  test(`times, partitions, monitors and calls are shown in ${scheme}`, async (context) => {
    const page = await checked(context, "stale", [], scheme);
    await page.keyboard.press("End");
    assert.deepEqual(await texts(page, ".row .time"), ["0 ms", "30 ms", "50 ms"]);
    assert.deepEqual(await texts(page, ".partition .label, #flight .split"), [
      "cut between leader and replica",
      "the network is cut between leader and replica",
    ]);
    assert.deepEqual(await texts(page, ".announced text"), ["return ok", "call read", "return 0"]);
    assert.deepEqual(await texts(page, "#machines .remark"), ["a monitor"]);
    assert.deepEqual(await texts(page, "#calls .culprit text"), ["replica", "read -> 0"]);
    for (const selector of [".lanes text", "#calls text"]) assert.deepEqual(await overlaps(page, selector), []);
  });
}

test("the states around the present one are lit too", async (context) => {
  const page = await checked(context, "nested");
  await page.keyboard.press("End");
  assert.deepEqual(await texts(page, "#charts .current .name"), ["running", "washing", "soaking"]);
  const box = (state) => page.locator(`[data-state="${state}"] > rect`).boundingBox();
  const [outer, inner] = await Promise.all([box("washing"), box("soaking")]);
  assert.ok(outer.x < inner.x && inner.x + inner.width < outer.x + outer.width);
  assert.ok(outer.y < inner.y && inner.y + inner.height < outer.y + outer.height);
});

test("any name or message stays text", async (context) => {
  const page = await checked(context, "names");
  await page.keyboard.press("End");
  assert.equal(await page.locator("img, u, s, i, em").count(), 0);
  assert.equal(await page.title(), "fail: models/names.ht");
  assert.deepEqual(await texts(page, "#machines th, #charts .current .name"), ["<em>'x'</em>", "end"]);
  assert.ok((await page.textContent("#machines")).includes("</script><img src=x"));
});

test("a check that passes has its verdict and the diagrams", async (context) => {
  const page = await checked(context, "shapes");
  assert.deepEqual(await texts(page, "#verdict, figcaption"), ["pass", "Link", "SecureLink", "Counter"]);
});

const graphs = {
  direction: ["set-direction", "Direction", "back", "again"],
  nested: ["washing", "filling", "spinning", "or history", "pause"],
  shapes: ["SecureLink", "greeting", "timeout (250 ms)", "defer data"],
  names: ["<b>&amp;</b>", ODD_STATE, "</script><u>", ODD_MESSAGE, "end", "node", "世界"],
};

async function assertHas(page, selector, words) {
  const found = (await texts(page, selector)).map((text) => text.replaceAll("\u00a0", " "));
  assert.deepEqual(words.filter((word) => !found.includes(word)), [], `among ${found.join(" | ")}`);
}

for (const [model, words] of Object.entries(graphs)) {
  test(`the SVG of ${model} has its words, and none over another`, async (context) => {
    const page = await shown(context, "own.svg", heretcl("graph", model, "--format", "svg"));
    await assertHas(page, "text", words);
    assert.deepEqual(await overlaps(page, "text"), []);
  });

  test(`Graphviz draws ${model}`, async (context) => {
    const svg = execFileSync("dot", ["-Tsvg"], { input: heretcl("graph", model, "--format", "dot") });
    await assertHas(await shown(context, "dot.svg", svg), "text", words);
  });

  test(`Mermaid draws ${model}`, async (context) => {
    const page = await shown(context, "empty.html", "<!DOCTYPE html><body>");
    await page.addScriptTag({ path: join(here, "node_modules/mermaid/dist/mermaid.min.js") });
    const draw = async (text) => void (document.body.innerHTML = (await mermaid.render("graph", text)).svg);
    await page.evaluate(draw, heretcl("graph", model, "--format", "mermaid"));
    await assertHas(page, "span", words);
  });
}
