// The line that says what an edit did, and which other beats and episodes followed it.

import { byId, count, counted } from "../dom.js";
import { NOT_A_BEAT } from "./corrections.js";

const MOST_KINDS_NAMED = 3;

export function say(text) {
  byId("outcome").textContent = text;
}

export function showOutcomes(review) {
  const { view } = review;
  say("");
  let wasBusy = false;
  review.addEventListener("changed", () => {
    if (review.busy && !wasBusy) say("");
    wasBusy = review.busy;
  });
  review.addEventListener("moved", ({ detail: { edit, did, undone, earlier: before } }) => {
    if (!edit) return say(`${undone ? "Undone: " : ""}${did}.`);
    const after = view.analysis;
    const beats = undone
      ? `Undone: ${done(edit, after, before)}.`
      : `${done(edit, before, after)}. ${counted(followers(before, after), "other beat")} changed.`;
    say(beats + episodeChanges(before, after) + (undone ? "" : overruled(before, after)));
    if (undone) showPlace(view, edit);
  });
}

function showPlace(view, edit) {
  if (edit.times_s?.length > 1) view.selectSpan({ start_s: edit.times_s[0], end_s: edit.times_s.at(-1) });
  else if (edit.times_s) view.selectTime(edit.times_s[0]);
  else if ("start_s" in edit) view.selectSpan(edit);
  else if (view.analysis.family(edit.family)) view.selectFamily(view.analysis.family(edit.family));
}

function done(edit, before, after) {
  const { label, times_s, family } = edit;
  if ("start_s" in edit) {
    const choice = after.kindOf(edit);
    return `${after.clock.at(edit.start_s)} to ${after.clock.at(edit.end_s)} marked: ${choice?.name ?? "Noise"}`;
  }
  const number = times_s?.length ?? before.family(family)?.count ?? 0;
  const mark = after.lookOf(label)?.mark;
  // A beat that was labelled by itself keeps its label when its family gets another.
  const differs = (id, beat) => id === family && after.look(beat).label !== label;
  const kept = times_s ? 0 : after.beats.family.filter(differs).length;
  const beats = `${counted(number - kept, "beat")}${times_s ? "" : " of the family"}`;
  const exceptions = kept ? `, but not the ${kept} that you labelled otherwise` : "";
  if (label === NOT_A_BEAT) return `${beats} deleted${exceptions}`;
  if (number === 1 && after.beatCount === before.beatCount + 1) return `1 beat added as ${mark}`;
  return `${beats} labelled ${mark}${exceptions}`;
}

/** The warning itself stands above the overview, which is often out of sight. */
function overruled(before, after) {
  const messages = ({ result }) =>
    result.warnings.filter(({ code }) => code === "urgent_episode_overruled").map(({ message }) => message);
  const isNew = messages(after).some((message) => !messages(before).includes(message));
  return isNew ? " Warning: an urgent episode is overruled." : "";
}

/** How many beats the service gave another label, without the reader's saying so. */
function followers({ beats: before }, { beats: after }) {
  let [earlier, changed] = [0, 0];
  after.time_s.forEach((timeS, beat) => {
    while (before.time_s[earlier] < timeS) earlier++;
    const same = before.time_s[earlier] === timeS;
    if (same && !after.corrected[beat] && before.label[earlier] !== after.label[beat]) changed++;
  });
  return changed;
}

/** One label can take away a run of VT that is hours from the page, so the reader is told. */
function episodeChanges(before, after) {
  const tally = ({ episodes }, { name }) => episodes.filter(({ look }) => look.name === name).length;
  const changes = after.header.stretch_kinds
    .map((kind) => [kind.mark, tally(before, kind), tally(after, kind)])
    .filter(([, was, is]) => was !== is)
    .map(([mark, was, is]) => `${mark} ${count(was)} → ${count(is)}`);
  if (!changes.length) return "";
  const more = changes.length > MOST_KINDS_NAMED ? ", and more" : "";
  return ` Episodes: ${changes.slice(0, MOST_KINDS_NAMED).join(", ")}${more}.`;
}
