// The keys and buttons that correct beats and rhythms.

import { badge, byId, element } from "../dom.js";
import { bindButtons, bindKeys, once } from "../keys.js";
import { leadingTo } from "../tables.js";
import { NOT_A_BEAT, SAME_BEAT_S } from "./corrections.js";
import { say } from "./outcome.js";
import { chooseRhythm } from "./rhythm-menu.js";

const NUDGE_S = 0.04; // one small square
const T_WAVE_S = 0.3; // a missed beat is looked for clear of its neighbours

// A label's key is its mark, but R goes to the next episode.
const keyOf = ({ mark }) => (mark === "R" ? "b" : mark.toLowerCase());

export function showEditing(review, signal) {
  const { view } = review;
  const looks = view.analysis.header.beat_looks;
  const remove = once(() => labelBeats(review, NOT_A_BEAT));
  let inS = null; // where the reader began a selection by key
  const keys = {
    ...Object.fromEntries(looks.map((look) => [keyOf(look), once(() => labelBeats(review, look.label))])),
    Delete: remove,
    Backspace: remove,
    u: once(() => markStretch(review, async () => ({ label: "NOISE" }))),
    t: once(() => markStretch(review, () => chooseRhythm(view.analysis.header))),
    a: () => pointAtMissedBeat(view),
    ",": () => nudge(view, -1),
    ".": () => nudge(view, 1),
    i: () => {
      inS = view.placeS;
      say(`The selection starts at ${view.analysis.clock.exactly(inS)}. Go to its end, and press O.`);
    },
    o: () =>
      inS === null ? say("Press I at the start of the selection first.") : view.sweep(inS, view.placeS),
    "Ctrl+z": ({ shiftKey }) => (shiftKey ? review.redo() : review.undo()),
    "Ctrl+y": () => review.redo(),
  };
  byId("labels").replaceChildren(...looks.map(labelButton));
  bindKeys(keys, signal);
  bindButtons(byId("tools"), keys, signal);
  byId("cancel-change").onclick = leadingTo(() => review.cancel());
  const enable = () => {
    byId("undo").disabled = !review.canUndo;
    byId("redo").disabled = !review.canRedo;
    byId("toolbar").ariaBusy = review.busy;
    byId("judging").hidden = !review.busy;
  };
  review.addEventListener("changed", enable);
  enable();
}

function labelButton(look) {
  const letter = keyOf(look).toUpperCase();
  const title = `Label as ${look.name} (${letter})`;
  const hint = letter === look.mark ? "" : element("kbd", {}, letter);
  const button = element("button", { title, ariaLabel: title }, badge(look.colour, look.mark), hint);
  button.dataset.key = keyOf(look);
  return button;
}

/** Labels what is selected, or adds a beat at the cursor. */
export function labelBeats(review, label) {
  const { analysis, selected } = review.view;
  if (!selected) return say("Select a beat, a stretch or a family first.");
  if (selected.family) return review.edit({ family: selected.family.id, label });
  if (!inSight(review.view)) return;
  if (selected.stretch && label === NOT_A_BEAT)
    return say("To take an episode away, name its rhythm (T) or mark it as noise (U).");
  const { span, timeS } = selected;
  const [first, end] = analysis.beatsBetween(span?.start_s ?? timeS, span?.end_s ?? timeS);
  if (first < end) return review.edit({ times_s: [...analysis.beats.time_s.subarray(first, end)], label });
  if (span || label === NOT_A_BEAT) return say("There is no beat here.");
  review.edit({ times_s: [timeS], label });
}

async function markStretch(review, choose) {
  const span = review.view.selected?.span;
  if (!span)
    return say("Select a stretch first: Shift-drag over it, press I and O at its ends, or pick an episode.");
  const rhythm = inSight(review.view) && (await choose());
  if (rhythm) review.edit({ start_s: span.start_s, end_s: span.end_s, ...rhythm });
}

/** Nothing is changed unseen: a selection that the reader has moved away from is brought back instead. */
function inSight(view) {
  const { span, timeS } = view.selected;
  const { startS, spanS } = view.page;
  if (span ? span.start_s < startS + spanS && span.end_s > startS : view.selectionShows) return true;
  if (span) view.selectSpan(span);
  else view.selectTime(timeS);
  say("This is what is selected. Press the key again to change it.");
  return false;
}

/** Moves the cursor by one small square, or off a beat. */
function nudge(view, direction) {
  const onBeat = view.selectionShows && view.selected.beat !== undefined;
  view.pointAt(view.placeS + direction * (onBeat ? SAME_BEAT_S + 0.01 : NUDGE_S), SAME_BEAT_S);
  if (!view.selectionShows) view.centrePage(view.selected.timeS);
}

/** Puts the cursor on the sharpest wave before the next beat, or with no ECG half-way there. */
function pointAtMissedBeat(view) {
  const { analysis, placeS } = view;
  const nextS = analysis.beats.time_s[analysis.beatFrom(placeS + 2e-3)] ?? analysis.durationS;
  const marginS = Math.min(T_WAVE_S, (nextS - placeS) / 2);
  const [fromS, toS] = [placeS + marginS, Math.min(nextS - marginS, placeS + view.page.rowS)];
  if (marginS <= SAME_BEAT_S) return say("There is no room for a beat before the next.");
  view.pointAt(analysis.trace?.sharpest(fromS, toS) ?? (fromS + toS) / 2, SAME_BEAT_S);
  if (!view.selectionShows) view.centrePage(view.selected.timeS);
}
