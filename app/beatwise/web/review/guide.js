// The guided review: it shows the beat whose label would teach the most, and moves on when that is given.

import { byId, count } from "../dom.js";
import { bindButtons, bindKeys, once } from "../keys.js";
import { labelBeats } from "./editing.js";
import { say } from "./outcome.js";

export function showGuide(review, paper, signal) {
  const { view } = review;
  const skippedS = new Set();
  const answers = new Set(); // the edits that answered a question
  let askedS = null;

  const isAsked = (timeS) => askedS !== null && Math.abs(timeS - askedS) < 1e-3;
  const show = (question) => {
    askedS = question?.time_s ?? null;
    byId("question").hidden = !question;
    byId("guide").ariaPressed = Boolean(question);
    if (!question) return;
    const bearing =
      question.beats_affected > 1 ? ` It bears on about ${count(question.beats_affected)} beats.` : "";
    byId("question-text").textContent = `Question ${answers.size + 1}: what is this beat?${bearing}`;
    paper.showClosely();
    view.selectTime(askedS);
  };
  const askNext = () => {
    const question = view.analysis.result.questions.find(({ time_s }) => !skippedS.has(time_s));
    show(question);
    if (question) return;
    say(
      `${byId("outcome").textContent} ${skippedS.size ? "Only skipped questions are left." : "No question is left."}`,
    );
    skippedS.clear();
  };
  const skip = () => {
    if (review.busy) return;
    if (askedS !== null && !(view.selectionShows && isAsked(view.selected.timeS)))
      return view.selectTime(askedS);
    if (askedS !== null) skippedS.add(askedS);
    say("");
    askNext();
  };
  const stop = () => (askedS === null ? view.deselect() : show(null));
  const agree = () => {
    const beat = view.selected?.beat;
    if (beat === undefined) return false;
    // Until the last answer has been judged, the label on the screen is out of date.
    if (!review.busy) labelBeats(review, view.analysis.look(beat).label);
  };
  const keys = {
    j: skip,
    Enter: once(agree),
    Escape: stop,
    guide: () => (askedS === null ? skip() : stop()),
  };
  bindKeys(keys, signal);
  bindButtons(byId("toolbar"), keys, signal);

  review.addEventListener("moved", ({ detail: { edit, undone } }) => {
    if (!edit) return;
    if (undone && answers.delete(edit) && askedS !== null) return show({ time_s: edit.times_s[0] });
    if (askedS === null || undone) return;
    const beat = view.analysis.beatAt(askedS);
    if (beat !== null && !view.analysis.beats.corrected[beat]) return;
    if (edit.times_s?.length === 1) answers.add(edit);
    askNext();
  });
  show(null);
}
