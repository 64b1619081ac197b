import js from "@eslint/js";
import globals from "globals";

// The files of release 1.1.0 are not linted. Add none to this list.
const EXEMPT = [
  "analysis", "chart", "clock", "controls", "disclosure", "docs", "dom", "episodes", "form", "keys", "layout",
  "main", "overview", "painter", "panels", "paper", "pen", "progress", "review/corrections",
  "review/downloads", "review/editing", "review/families", "review/guide", "review/outcome", "review/report",
  "review/review", "review/rhythm-menu", "review/saved", "review/superimpose", "scatter", "screen",
  "selection", "service", "summary", "tables", "trace", "view",
];

export default [
  { ignores: ["**/vendor/", ...EXEMPT.map((name) => `app/beatwise/web/${name}.js`)] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } } },
];
