// The strips that the reader keeps for the report.
//
// A strip's `title` is null until the reader types one. It then follows the label of what the strip is
// `about_s`: the time of a beat, or the start and end of a stretch.

import { byId, element } from "../dom.js";
import { bindButtons, bindKeys, once } from "../keys.js";
import { leadingTo } from "../tables.js";
import { say } from "./outcome.js";

export const STRIP_S = 7.2;
export const MOST_STRIPS = 200;
const MIN_LEAD_IN_S = 1.5; // a short episode stands in the middle, and a long one shows its onset
const SLACK_S = 2e-3; // a stretch that only touches another is no part of it

export function showStrips(review, signal) {
  let listed = {};
  const list = () => {
    const { strips } = review.work;
    const { analysis } = review.view;
    // The list is made anew only when it must be, as a title may be half typed.
    if (strips !== listed.strips || analysis.clock.at(0) !== listed.start)
      byId("strips").replaceChildren(...strips.map((strip) => item(review, strip)));
    listed = { strips, start: analysis.clock.at(0) };
    for (const [index, input] of byId("strips").querySelectorAll("input").entries())
      if (strips[index].title === null) input.value = titleOf(strips[index], analysis);
  };
  const keys = { k: once(() => keep(review)) };
  bindKeys(keys, signal);
  bindButtons(byId("tools"), keys, signal);
  review.addEventListener("changed", list);
  list();
}

export function titleOf({ title, start_s, about_s: [fromS, toS] = [] }, analysis) {
  if (title !== null || fromS === undefined) return title ?? "";
  if (toS === undefined) {
    const beat = analysis.beatAt(fromS);
    return beat === null ? "" : analysis.look(beat).name;
  }
  const shown = analysis.stretchesBetween(fromS + SLACK_S, Math.min(toS, start_s + STRIP_S) - SLACK_S);
  const same = shown.find((one) => Math.abs(one.start_s - fromS) + Math.abs(one.end_s - toS) < SLACK_S);
  return (same ?? shown.toSorted((a, b) => a.urgency - b.urgency)[0])?.look.name ?? "";
}

function keep(review) {
  const { analysis, placeS, selectionShows, selected } = review.view;
  const { strips } = review.work;
  const { beat, span } = selectionShows ? selected : {};
  const leadInS = span && Math.max((STRIP_S - (span.end_s - span.start_s)) / 2, MIN_LEAD_IN_S);
  const wantedS = span ? span.start_s - leadInS : placeS - STRIP_S / 2;
  const start_s = Math.max(Math.min(wantedS, analysis.durationS - STRIP_S), 0);
  const about_s = span ? [span.start_s, span.end_s] : beat === undefined ? [] : [placeS];
  const name = `The strip from ${analysis.clock.at(start_s)}`;
  if (strips.some((strip) => strip.start_s === start_s)) return say(`${name} is already kept.`);
  if (strips.length >= MOST_STRIPS) return say(`A report holds at most ${MOST_STRIPS} strips.`);
  const kept = [...strips, { start_s, title: null, about_s }].sort((a, b) => a.start_s - b.start_s);
  review.replace("strips", kept, `${name} is kept for the report`);
}

function item(review, strip) {
  const { view, work } = review;
  const time = view.analysis.clock.at(strip.start_s);
  const show = leadingTo(() => view.selectSpan({ start_s: strip.start_s, end_s: strip.start_s + STRIP_S }));
  const rename = ({ target }) => {
    strip.title = target.value;
    review.write({});
  };
  const remove = leadingTo(() => {
    const others = work.strips.filter((other) => other !== strip);
    review.replace("strips", others, `The strip from ${time} is removed`);
  });
  const title = { value: strip.title, maxLength: 200, dir: "auto", autocomplete: "off", spellcheck: false };
  return element(
    "li",
    {},
    element("button", { onclick: show }, time),
    element("input", { ...title, ariaLabel: `Title of the strip from ${time}`, oninput: rename }),
    element("button", { ariaLabel: `Remove the strip from ${time}`, onclick: remove }, "×"),
  );
}
