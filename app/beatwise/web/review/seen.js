// Which stretches the reader has had on the paper. Only there can a label that was left alone be taken as true.

import { byId } from "../dom.js";

const DWELL_MS = 1000; // a page that is dragged or paged past has not been read
const TOUCHING_S = 1e-3;

export function recordSeen(review, paper, signal) {
  let [showing, timer] = ["", null];
  const showShare = () => {
    const seenS = review.seen.reduce((totalS, [startS, endS]) => totalS + endS - startS, 0);
    byId("seen").textContent = `${Math.floor((100 * seenS) / review.view.analysis.durationS + 1e-3)}% seen`;
  };
  const watch = () => {
    const rows = document.hidden ? [] : paper.rowsInSight;
    if (String(rows) === showing) return;
    showing = String(rows);
    clearTimeout(timer);
    timer = setTimeout(() => {
      review.seen = merged([...review.seen, ...rows]);
      showShare();
    }, DWELL_MS);
  };
  review.view.on("page", watch, signal);
  for (const type of ["scroll", "resize", "visibilitychange"]) addEventListener(type, watch, { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  showShare();
}

function merged(spans) {
  const joined = [];
  for (const [startS, endS] of spans.toSorted(([a], [b]) => a - b)) {
    const last = joined.at(-1);
    if (last && startS <= last[1] + TOUCHING_S) last[1] = Math.max(last[1], endS);
    else joined.push([startS, endS]);
  }
  return joined;
}
