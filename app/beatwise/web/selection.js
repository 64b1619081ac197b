// The line that says what is selected.

import { badge, byId, count, counted, element, percent } from "./dom.js";

const HINT = "Click a beat for its details. Drag, or use the arrow and page keys, to move.";

export function showSelection(view, signal) {
  let described;
  const describe = () => {
    if (described !== view.selected) byId("selection").replaceChildren(...wording(view));
    described = view.selected;
  };
  view.on("page", describe, signal);
}

function wording({ analysis, selected }) {
  if (!selected) return [element("span", { className: "muted" }, HINT)];
  const [name, sign, facts] = factsOf(analysis, selected);
  return [sign, element("strong", {}, name), ` ${[...facts, selected.note].filter(Boolean).join(" · ")}`];
}

function factsOf(analysis, { beat, family, stretch, span, timeS }) {
  if (beat !== undefined) return beatFacts(analysis, beat);
  if (family) return familyFacts(analysis, family);
  if (stretch) return stretchFacts(analysis, stretch);
  if (span) return spanFacts(analysis, span);
  return ["Cursor", "", [`at ${analysis.clock.exactly(timeS)}`, "a label adds a beat here"]];
}

function familyFacts(analysis, family) {
  const { colour, mark } = analysis.lookOf(family.label);
  const facts = [`like this one, mostly ${mark}`, "a label goes to them all", "M steps through them"];
  return [`Family of ${counted(family.count, "beat")}`, badge(colour, mark), facts];
}

function stretchFacts({ clock }, { look, start_s, end_s, lasts, ...stretch }) {
  const facts = [
    `from ${clock.at(start_s)} to ${clock.at(end_s)}`,
    stretch.corrected
      ? "corrected"
      : stretch.confidence !== null && `confidence ${percent(stretch.confidence)}`,
    stretch.paroxysmal && "paroxysmal",
    `lasts ${lasts}`,
    stretch.rate_bpm && `${count(stretch.rate_bpm)} bpm`,
  ];
  return [stretch.name, badge(look.colour), facts];
}

function spanFacts(analysis, { start_s, end_s }) {
  const [first, end] = analysis.beatsBetween(start_s, end_s);
  const { clock } = analysis;
  return [
    "Selection",
    "",
    [`from ${clock.exactly(start_s)} to ${clock.exactly(end_s)}`, counted(end - first, "beat")],
  ];
}

function beatFacts(analysis, beat) {
  const { beats, header, result } = analysis;
  const [look, timeS] = [analysis.look(beat), beats.time_s[beat]];
  const interval = (name, spanMs) => Number.isFinite(spanMs) && `${name} ${count(spanMs)} ms`;
  const between = (name, from, to) => interval(name, 1000 * (beats[to]?.[beat] - beats[from]?.[beat]));
  const second = beats.second_probability[beat];
  const around = result.windows.findLast(({ start_s, end_s }) => start_s <= timeS && timeS <= end_s);
  const facts = [
    `at ${analysis.clock.exactly(timeS)}`,
    beats.corrected[beat] ? "corrected" : `confidence ${percent(beats.confidence[beat])}`,
    second >= 0.01 && `or ${header.beat_looks[beats.second_label[beat]].label} ${percent(second)}`,
    interval("RR", beats.rr_ms[beat]),
    between("PR", "p_on_s", "qrs_on_s"),
    between("QRS", "qrs_on_s", "qrs_off_s"),
    between("QT", "qrs_on_s", "t_off_s"),
    around && `window ${around.label} ${percent(around.confidence)}`,
  ];
  return [look.name, badge(look.colour, look.mark), facts];
}
