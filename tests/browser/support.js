// The service and Chromium, for one file of tests.

import { execSync, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

export const KEY = "the-key-of-the-test";
export const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const screenshot = (page, name) =>
  page.screenshot({ path: fromRoot(`target/screenshots/${name}.png`), fullPage: true });

export async function start(...flags) {
  const folder = mkdtempSync(join(tmpdir(), "isogenus-"));
  const options = ["--listen", "127.0.0.1:0", "--log-format", "json", "--api-keys", KEY, ...flags];
  const binary = process.env.ISOGENUS ?? fromRoot("target/release/isogenus");
  const service = spawn(binary, ["serve", ...options], { cwd: folder, env: {} });
  const url = await new Promise((resolve, reject) => {
    service.on("exit", reject);
    createInterface(service.stderr).on(
      "line",
      (line) => line.includes('"url"') && resolve(JSON.parse(line).url),
    );
  });
  const executablePath = process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim();
  const browser = await chromium.launch({
    executablePath,
    args: ["--enable-unsafe-swiftshader", "--disable-quic"],
  });
  const stop = async () => {
    await browser.close();
    await new Promise((resolve) => service.on("exit", resolve).kill("SIGKILL"));
    rmSync(folder, { recursive: true });
  };
  return { url, browser, stop };
}
