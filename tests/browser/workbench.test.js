import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import { after, before, test } from "node:test";
import { KEY, fromRoot, screenshot, start } from "./support.js";

let server;
before(async () => (server = await start()));
after(() => server.stop());

/** A test on a fresh page, which may not throw, break its policy or ask another origin. */
function onPage(name, work, options = {}) {
  test(name, async () => {
    const context = await server.browser.newContext({
      viewport: { width: 1360, height: 860 },
      ...options,
    });
    const [page, faults] = [await context.newPage(), []];
    page.setDefaultTimeout(90_000);
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on(
      "console",
      (line) => /Policy|Trusted|INVALID_/.test(line.text()) && faults.push(line.text()),
    );
    page.on(
      "request",
      (request) => request.url().startsWith(server.url) || faults.push(request.url()),
    );
    await page.goto(server.url);
    await page.getByText("needs a valid API key").waitFor();
    await page.getByLabel("API key").fill(KEY);
    await page.keyboard.press("Enter");
    try {
      await work(page);
    } finally {
      await context.close();
      assert.deepEqual(faults, []);
    }
  });
}

const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
const figure = (page, name) => page.locator(`dt:text-is("${name}") + dd`).textContent();
const picture = (page) => page.screenshot({ clip: { x: 450, y: 200, width: 500, height: 500 } });

async function ends(page, status = "Done") {
  await page.locator("#progress").waitFor({ state: "hidden" });
  assert.equal(
    await page.locator("#status").textContent(),
    status,
    await page.locator("#problem").textContent(),
  );
}

onPage("a scan goes from upload to download, and its name stays text", async (page) => {
  await screenshot(page, "empty");
  const name = "<img src=x onerror=alert(1)>.nii.gz";
  const buffer = readFileSync(fromRoot("examples/pretzel.nii.gz"));
  await page.locator("#file").setInputFiles({ name, buffer, mimeType: "application/gzip" });
  await ends(page, "Ready to run");
  assert.equal(await page.locator("#file-name").textContent(), name);
  await page.locator("#histogram").click();
  const level = Number(await page.getByLabel("Isovalue", { exact: true }).inputValue());
  assert.ok(80 < level && level < 140, `${level}`);
  await page.getByLabel("Also write").selectOption("stl");
  await press(page, "Run");
  await ends(page);
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "mesh.stl" }).click(),
  ]);
  const triangles = Number((await figure(page, "Triangles")).replaceAll(",", ""));
  assert.equal(readFileSync(await download.path()).length, 84 + 50 * triangles);
  await screenshot(page, "scan");
});

onPage(
  "a handle is chosen on the chart, and repaired away",
  async (page) => {
    await press(page, "Pretzel scan");
    await ends(page);
    const whole = await picture(page);
    await page.locator("#chart").click({ position: { x: 70, y: 90 } });
    await page.getByText("Handle 1 of 3").waitFor();
    assert.ok(!whole.equals(await picture(page)));
    await screenshot(page, "handle");
    await press(page, "Remove it and all smaller");
    await ends(page);
    assert.equal(await figure(page, "Genus"), "2");
    await page.getByLabel("Target genus").fill("0");
    await press(page, "Run");
    await ends(page);
    assert.equal(await figure(page, "Genus"), "0");
    await page.locator("#recent button").nth(1).click();
    await ends(page);
    assert.equal(await figure(page, "Genus"), "2");
    await screenshot(page, "repair");

    await press(page, "Copy as curl");
    const command = (await page.locator("#command").inputValue()).replace("curl", "curl -s");
    const env = { PATH: process.env.PATH, ISOGENUS_API_KEY: KEY };
    assert.ok(!command.includes(KEY));
    assert.equal(
      JSON.parse(execSync(command, { cwd: fromRoot("examples"), env })).report.topology.genus,
      0,
    );
  },
  { reducedMotion: "reduce" },
);

onPage(
  "a bad expression is marked in place, and all works by keyboard",
  async (page) => {
    await page.keyboard.press("Tab");
    await page.keyboard.press("ArrowRight");
    await page.keyboard.press("Tab");
    await page.keyboard.press("Control+A");
    await page.keyboard.type("let é = box(1, 1, 1);\nunion(é, spere(1))");
    await page.locator("mark", { hasText: "spere" }).waitFor();
    assert.match(
      await page.locator("#expression-error").textContent(),
      /line 2, column 10.*`sphere`/,
    );
    await screenshot(page, "error");
    await page.keyboard.press("Control+A");
    await page.keyboard.type("union(torus(2, 0.6), translate(sphere(1), 3.6, 0, 0))");
    await page.keyboard.press("Control+Enter");
    await ends(page);
    assert.ok(await page.getByLabel("Uncertain").isVisible());

    let last = await picture(page);
    for (const [control, key] of [
      ["#canvas", "ArrowLeft"],
      ["#canvas", "+"],
      ["#wireframe", "Space"],
      ["#clip-axis", "End"],
      ["#clip-at", "PageUp"],
      ["#chart", "End"],
    ]) {
      await page.locator(control).press(key);
      const now = await picture(page);
      assert.ok(!now.equals(last), key);
      last = now;
    }
    await press(page, "Reset view");
    await screenshot(page, "clipped");
  },
  { colorScheme: "dark", reducedMotion: "reduce" },
);

onPage("a job shows its progress, and is canceled", async (page) => {
  await page.getByLabel("Expression", { exact: true }).check();
  await page.getByLabel("Tolerance").fill("0.000001");
  await press(page, "Run");
  await page.getByText("Running: extract").waitFor();
  await press(page, "Cancel");
  await ends(page, "Canceled");
  await page.locator("#recent li:first-child .canceled").waitFor();
});

onPage(
  "a broken mesh shows its findings on a narrow screen",
  async (page) => {
    const buffer = Buffer.from("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\n");
    await page.locator("#file").setInputFiles({ name: "open.obj", buffer, mimeType: "text/plain" });
    await ends(page, "Ready to run");
    await press(page, "Run");
    await ends(page);
    assert.match(await page.locator("#notes").textContent(), /3 edges with only one triangle/);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375);
    await screenshot(page, "narrow");
  },
  { viewport: { width: 375, height: 700 } },
);

onPage("every example runs in one click", async (page) => {
  const buttons = await page.locator("#examples button").all();
  assert.equal(
    buttons.length,
    readdirSync(fromRoot("examples")).filter((name) => name.endsWith(".json")).length,
  );
  for (const button of buttons) {
    await button.click();
    await ends(page);
    assert.doesNotMatch(await page.locator("#notes").textContent(), /not met/);
    await screenshot(page, `example-${(await button.textContent()).replaceAll(" ", "-")}`);
  }
});
