import js from "@eslint/js";

// The type checker knows the browser's names.
export default [
  { ignores: ["**/generated"] },
  js.configs.recommended,
  { rules: { "no-undef": "off" } },
];
