// What leaves the page: the corrected result in each form, and the saved review.

import { byId, offer } from "../dom.js";
import { addToProblem } from "../form.js";
import { bindButtons, bindKeys, focusPaper, once } from "../keys.js";
import { withProgress } from "../progress.js";
import { say } from "./outcome.js";
import { TYPED } from "./report.js";
import { SUFFIX, savedFile } from "./saved.js";
import { MOST_STRIPS, STRIP_S, titleOf } from "./strips.js";

const FILTER_MARGIN_S = 1.2; // the report's drift filter needs samples on either side of a strip
const WHOLE_S = 4 * STRIP_S; // a recording this short is printed whole
const REPORTS = ["pdf", "fhir", "hl7"]; // each is or holds the PDF

export function showDownloads(review, signal) {
  const stem = review.name.replace(/\.[^.,]*(, .*)?$/, ""); // of the first file, if there were several
  const download = ({ format, suffix }) => {
    focusPaper();
    if (!review.collectTyping()) return;
    // WFDB tools find annotations by the record's name; any other result must not take its input's name.
    const name = `${stem}${format === "wfdb" ? "" : ".beatwise"}${suffix}`;
    withProgress(name, `${name} was not written.`, async (request) => {
      if (!(await review.settle(request.signal))) return addToProblem(`${name} was not written.`);
      const progress = (step, share) => request.progress(step === "Analysing" ? "Writing" : step, share);
      offer(await review.result(format, fieldsFor(format, review), { ...request, progress }), name);
    });
  };
  // Saving needs no service, so it waits for none.
  const save = () => {
    if (!review.collectTyping()) return;
    offer(savedFile(review), `${stem}${SUFFIX}`);
    review.markSaved();
    say("The review is saved with your downloads. Open that file to go on.");
  };
  const keys = { "Ctrl+s": once(save) };
  bindKeys(keys, signal);
  bindButtons(byId("save"), keys, signal);
  byId("downloads").addEventListener(
    "click",
    ({ target }) => target.dataset.format && download(target.dataset),
    { signal },
  );
  const showSaved = () => byId("save").classList.toggle("primary", review.unsaved);
  review.addEventListener("changed", showSaved);
  showSaved();
}

function fieldsFor(format, { view: { analysis }, work }) {
  const include = analysis.beats.qrs_on_s ? "waves" : "";
  if (!REPORTS.includes(format)) return { include };
  const { header, trace, durationS } = analysis;
  const kept = work.strips.map((strip) => ({ start_s: strip.start_s, title: titleOf(strip, analysis) }));
  const suggested = work.suggested_strips ? header.suggested_strips : [];
  const strips = [...kept, ...(header.diary_strips ?? []), ...suggested].slice(0, MOST_STRIPS);
  const withExcerpt = (strip) => {
    const [startS, endS] = durationS <= WHOLE_S ? [0, durationS] : [strip.start_s, strip.start_s + STRIP_S];
    return { ...strip, excerpt: excerpt(trace, startS, endS) };
  };
  const typed = Object.fromEntries(TYPED.map((field) => [field, work[field].trim()]));
  if (typed.status !== "final") delete typed.status; // a report is preliminary unless it says otherwise
  return { include, ...typed, strips: trace ? strips.map(withExcerpt) : strips };
}

/** The service no longer has the recording, so each strip takes its samples along. JSON turns NaN into null. */
function excerpt(trace, startS, endS) {
  const first = Math.max(Math.floor((startS - FILTER_MARGIN_S) * trace.fs), 0);
  const last = Math.min(Math.ceil((endS + FILTER_MARGIN_S) * trace.fs), trace.length);
  const brief = (value) => Number(value.toPrecision(6));
  const signal = trace.lead_names.map((_, lead) => Array.from(trace.samples(lead, first, last), brief));
  return { start_s: first / trace.fs, fs: trace.fs, signal };
}
