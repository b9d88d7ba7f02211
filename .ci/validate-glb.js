// Fails if Khronos's validator has anything at all to say about one of the given files.
"use strict";
const { readFileSync } = require("node:fs");
const { validateBytes } = require("gltf-validator");

for (const path of process.argv.slice(2)) {
  validateBytes(new Uint8Array(readFileSync(path))).then(({ issues }) => {
    console.log(path, issues.messages.length === 0 ? "is clean" : issues.messages);
    if (issues.messages.length > 0) process.exitCode = 1;
  });
}
