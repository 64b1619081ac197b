// The alerts, and the summary's figures and tables. A line that is about beats or episodes leads to them.

import { badge, byId, element, percent } from "./dom.js";
import { leadingTo, line, table } from "./tables.js";
import { inPageWords } from "./words.js";

export function showSummary(view) {
  const { header, result } = view.analysis;
  byId("description").textContent = description(view.analysis);
  byId("alerts").replaceChildren(...result.alerts.map((alert, index) => alertLine(view, alert, index)));
  byId("warnings").replaceChildren(
    ...result.warnings.map(({ message }) => element("li", {}, inPageWords(message))),
  );
  byId("headlines").replaceChildren(...header.headlines.map((row) => headline(view, row)));
  const leadsSomewhere = ({ rows }) => rows.some((row) => action(view, row));
  const shown = ({ title, columns, rows }) =>
    table(
      [title, ...columns],
      rows.map((row) => line(row.cells, action(view, row), rowBadge(header, row))),
    );
  const placeOf = (other) =>
    other.columns.length > 5 ? "hours" : leadsSomewhere(other) ? "findings" : "measures";
  for (const id of ["findings", "measures", "hours"])
    byId(id).replaceChildren(...header.tables.filter((other) => placeOf(other) === id).map(shown));
}

function description({ header, result, trace, clock, durationS }) {
  // From the first hour on, the time since the start looks like a time of day.
  const elapsed = durationS > 3600 ? ", timed from its start, not by the clock" : "";
  const span = header.duration + (clock.date ? ` from ${clock.date} ${clock.at(0)}` : elapsed);
  const model = `model ${result.model.name} ${result.model.version}`;
  if (!trace) return `${span} · RR intervals with no ECG · ${model}`;
  const hertz = (fs) => `${Number(fs.toFixed(2))} Hz`;
  const leads = trace.lead_names.length === 1 ? "1 lead" : `${trace.lead_names.length} leads`;
  const thinned = trace.fs < trace.recorded_fs ? `, drawn at ${hertz(trace.fs)}` : "";
  return `${span} · ${leads} at ${hertz(trace.recorded_fs)}${thinned} · ${model}`;
}

function action(view, row) {
  const { analysis } = view;
  const { beat_label, stretch_label, beat, time_s } = row;
  if (beat_label) return () => view.stepBeat(1, (other) => analysis.look(other).label === beat_label);
  if (stretch_label) {
    const named = analysis.stretches.filter(({ name }) => name === row.cells[0]);
    const alike = named.length ? named : analysis.stretches.filter(({ label }) => label === stretch_label);
    return () => view.stepStretch(1, alike);
  }
  if (beat !== null) return () => view.selectBeat(beat);
  return time_s === null ? null : () => view.selectTime(time_s);
}

const kindNamed = (header, { cells }) => header.stretch_kinds.find(({ name }) => name === cells[0]);

function rowBadge(header, row) {
  const look = header.beat_looks.find(({ label }) => label === row.beat_label);
  if (look) return badge(look.colour, look.mark);
  const kind =
    kindNamed(header, row) ?? header.stretch_kinds.findLast(({ label }) => label === row.stretch_label);
  return row.stretch_label && kind ? badge(kind.colour) : "";
}

function headline(view, row) {
  const [name, value, note] = row.cells;
  const onclick = leadingTo(action(view, row));
  const muted = (text) => element("span", { className: "muted" }, text);
  return element(
    onclick ? "button" : "div",
    { onclick },
    muted(name),
    element("strong", {}, value),
    muted(note),
  );
}

/** The message leads to the alert's own stretch, and a button to each other moment that it names. */
function alertLine(view, alert, index) {
  const { header, clock, stretches } = view.analysis;
  const button = (span, ...content) =>
    element("button", { onclick: leadingTo(() => view.selectSpan(span)) }, ...content);
  const muted = (text) => element("span", { className: "muted" }, text);
  const marked = stretches.some(
    ({ corrected, start_s, end_s }) =>
      corrected && start_s <= alert.start_s + 1e-3 && alert.end_s <= end_s + 1e-3,
  );
  const standing = Number.isFinite(alert.confidence)
    ? marked
      ? " ✓"
      : ` Confidence ${percent(alert.confidence)}`
    : "";
  return element(
    "li",
    { className: header.urgent_alerts.includes(alert.code) ? "urgent" : "" },
    button(alert, muted(`${clock.at(alert.start_s)} `), alert.message, muted(standing)),
    ...(header.alert_moments?.[index] ?? []).map((other) =>
      button(other, `${other.name} ${clock.at(other.start_s)}`),
    ),
  );
}
