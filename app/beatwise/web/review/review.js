// A reader's work on one recording: the edits, what the report is to say, and the service's judgement of them.

import { Analysis, unpack } from "../analysis.js";
import { apiKey, clearProblem, showProblem } from "../form.js";
import { judge } from "../service.js";
import { View } from "../view.js";
import { corrections } from "./corrections.js";
import { History } from "./history.js";

const noWork = ({ result: { events = [] }, patient_id, order }) => ({
  edits: [],
  settings: {},
  events: events.map(({ time_s, text }) => ({ time_s, text })),
  patient: "",
  patient_id: patient_id ?? "",
  order: order ?? "",
  conclusion: "",
  reader: "",
  status: "preliminary",
  strips: [],
  suggested_strips: true,
});

/**
 * Sends `changed` when the work changes, and `moved` once the view shows what followed from a step. Its `detail`
 * has the step's own fields, whether it was `undone`, and the `earlier` analysis.
 */
export class Review extends EventTarget {
  #history;
  #unjudged = []; // the moves that the view does not show yet
  #judged; // the edits, settings and events that it shows
  #savedText;
  #request = null;

  /** `first` is the service's first answer, unpacked. A saved `work` needs judging before it is shown. */
  constructor(name, first, work = {}, seen = []) {
    super();
    Object.assign(this, { name, first, seen, work: { ...noWork(first.header), ...work } });
    this.settled = Promise.resolve(true);
    this.#history = new History(this.work);
    this.markSaved();
  }

  /** A review that was saved during a wait may hold a change that the service refuses. It then opens without. */
  static async reopened({ name, first, work, seen, accepted }, request) {
    const review = new Review(name, first, work, seen);
    try {
      return review.begin(await review.#analysis(request));
    } catch (problem) {
      if (!accepted || problem.status !== 422) throw problem;
      const earlier = await Review.reopened({ name, first, work: { ...work, ...accepted }, seen }, request);
      showProblem("The changes that were under way when the review was saved were not made.", problem);
      return earlier;
    }
  }

  begin(analysis = new Analysis(this.first, this.first.trace)) {
    this.view = new View(analysis);
    this.#judged = this.#decisions;
    return this;
  }

  get unsaved() {
    return JSON.stringify(this.work) !== this.#savedText;
  }

  get busy() {
    return this.#request !== null;
  }

  /** While changes are under way, the decisions from before them. */
  get accepted() {
    return this.busy ? this.#judged : undefined;
  }

  get canUndo() {
    return Boolean(this.#history.lastDone);
  }

  get canRedo() {
    return Boolean(this.#history.lastUndone);
  }

  markSaved() {
    this.#savedText = JSON.stringify(this.work);
    this.dispatchEvent(new Event("changed"));
  }

  /** Takes what the reader types for the report. No label depends on it, and its field has its own undo. */
  write(fields) {
    Object.assign(this.work, fields);
    this.dispatchEvent(new Event("changed"));
  }

  edit(edit) {
    this.#history.forgetUndone();
    this.#move({ step: { edit } });
  }

  /** Replaces the `strips`, the `events` or the `settings`. */
  replace(field, after, did) {
    this.#history.forgetUndone();
    this.#move({ step: { field, before: this.work[field], after, did } });
  }

  undo() {
    if (this.canUndo) this.#move({ step: this.#history.lastDone, undone: true });
  }

  redo() {
    if (!this.canRedo) return;
    clearProblem();
    this.#move({ step: this.#history.lastUndone });
  }

  /** Has each form hand in what is typed in it. False if one has to ask the reader first. */
  collectTyping() {
    return this.dispatchEvent(new Event("collect", { cancelable: true }));
  }

  /** The corrected result in `format`, as a Blob. Nothing is analysed again. */
  result(format, fields, request) {
    return judge(this.first.state, { ...this.#fields(), ...fields }, format, request);
  }

  /** Waits for the changes that are under way, and resolves to whether they were made. */
  async settle(signal) {
    const aborted = new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    aborted.catch(() => {}); // it may come after the wait
    let made = true;
    while (this.busy) made = await Promise.race([this.settled, aborted]);
    return made;
  }

  /** Ends the wait for the service. */
  cancel() {
    if (this.busy) this.#takeBack({ message: "It was cancelled." });
  }

  close() {
    this.#request?.abort();
    this.#request = null;
  }

  get #decisions() {
    const { edits, settings, events } = this.work;
    return { edits, settings, events };
  }

  #fields() {
    const { edits, settings, events } = this.work;
    const hasDiary = events.length || this.first.header.result.events?.length;
    return {
      ...settings,
      events: hasDiary && events,
      corrections: corrections(edits, this.first.beats.time_s),
    };
  }

  async #analysis(request) {
    const fields = { ...this.#fields(), include: "waves,questions,families" };
    const answer = await judge(this.first.state, fields, "viewer", request);
    const marks = fields.corrections.filter((correction) => "start_s" in correction);
    return new Analysis(unpack(await answer.arrayBuffer()), this.first.trace, marks);
  }

  /** Each request has every correction so far, so a newer one takes the place of one that is under way. */
  #move(move) {
    this.#history.move(move);
    const needsJudging = move.step.field !== "strips";
    if (needsJudging) {
      this.#unjudged.push(move);
      this.close();
      this.#request = new AbortController();
      this.settled = this.#show(this.#request.signal, move);
    }
    this.dispatchEvent(new Event("changed"));
    if (!needsJudging) this.#announce(move, this.view.analysis);
  }

  async #show(signal, move) {
    let analysis;
    try {
      analysis = await this.#analysis({ key: apiKey(), signal });
    } catch (problem) {
      if (!signal.aborted) this.#takeBack(problem);
    }
    if (signal.aborted) return false;
    const earlier = this.view.analysis;
    [this.#request, this.#unjudged, this.#judged] = [null, [], this.#decisions];
    this.view.replace(analysis);
    this.dispatchEvent(new Event("changed"));
    this.#announce(move, earlier);
    return true;
  }

  /** What is downloaded must be what is on the screen. */
  #takeBack(problem) {
    const lost = this.#unjudged.splice(0);
    this.close();
    this.#history.takeBack(lost);
    this.dispatchEvent(new Event("changed"));
    const title = lost.length > 1 ? `The last ${lost.length} changes were` : "The last change was";
    const again = problem.status === 422 || lost[0].undone ? "" : " Press Redo to try again.";
    showProblem(`${title} not made.`, { field: problem.field, message: problem.message + again });
  }

  #announce({ step, undone }, earlier) {
    this.dispatchEvent(new CustomEvent("moved", { detail: { ...step, undone, earlier } }));
  }
}
