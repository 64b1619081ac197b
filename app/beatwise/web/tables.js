// Tables whose lines lead somewhere.

import { element } from "./dom.js";
import { focusPaper } from "./keys.js";

export function table(headings, lines) {
  const head = element("tr", {}, ...headings.map((heading) => element("th", { scope: "col" }, heading)));
  for (const { cells } of lines) if (cells.length === 1) cells[0].colSpan = headings.length; // a remark
  return element("table", {}, element("thead", {}, head), element("tbody", {}, ...lines));
}

export function line([name, ...values], go, sign = "") {
  const heading = element("th", { scope: "row" }, element(go ? "button" : "span", {}, sign, name));
  return element(
    "tr",
    { onclick: leadingTo(go) },
    heading,
    ...values.map((value) => element("td", {}, value)),
  );
}

/** A click handler that leaves the keyboard with the paper, ready for a label. */
export function leadingTo(go) {
  if (!go) return null;
  return () => {
    focusPaper();
    go();
  };
}
