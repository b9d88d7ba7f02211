import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { KEY, fromRoot, screenshot, start } from "./support.js";

const FOLDER = "/tests/browser";
const imports = {
  "openapi-fetch": `${FOLDER}/node_modules/openapi-fetch/dist/index.mjs`,
  three: `${FOLDER}/node_modules/three/build/three.module.js`,
  "three/addons/": `${FOLDER}/node_modules/three/examples/jsm/`,
};

test("a generated client on another origin draws the mesh with three.js", async (t) => {
  const site = createServer((request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    response.setHeader("Content-Type", pathname.endsWith("js") ? "text/javascript" : "text/html");
    const page = `<script type="importmap">${JSON.stringify({ imports })}</script><body>`;
    response.end(/\.(m?js|gz)$/.test(pathname) ? readFileSync(fromRoot(pathname.slice(1))) : page);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  const origin = `http://127.0.0.1:${site.address().port}`;
  const { url, browser, stop } = await start("--cors-origins", origin);
  t.after(() => stop().then(() => site.close()));

  const page = await browser.newPage();
  await page.goto(origin);
  const { genus, reported, drawn } = await page.evaluate(
    async ([client, url, key]) => {
      const scan = await (await fetch("/examples/pretzel.nii.gz")).blob();
      return (await import(client)).meshAndDraw(url, key, scan);
    },
    [`${FOLDER}/generated${FOLDER}/client.js`, url, KEY],
  );
  assert.deepEqual([genus, drawn], [2, reported]);
  await screenshot(page, "three");
});
