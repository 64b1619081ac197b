// Puts a result on the screen, with all that reads and corrects it.

import { showControls } from "./controls.js";
import { byId, whenSeen } from "./dom.js";
import { showEpisodes } from "./episodes.js";
import { focusPaper } from "./keys.js";
import { showOverview } from "./overview.js";
import { Panels } from "./panels.js";
import { Paper } from "./paper.js";
import { showDiary } from "./review/diary.js";
import { showDownloads } from "./review/downloads.js";
import { showEditing } from "./review/editing.js";
import { showFamilies } from "./review/families.js";
import { showGuide } from "./review/guide.js";
import { showOutcomes } from "./review/outcome.js";
import { showReport } from "./review/report.js";
import { recordSeen } from "./review/seen.js";
import { showStrips } from "./review/strips.js";
import { showPoincare, showTachogram } from "./scatter.js";
import { showSelection } from "./selection.js";
import { showSummary } from "./summary.js";

/** Everything stops listening when `signal` aborts. */
export function showResult(review, startS, signal) {
  const { view } = review;
  byId("welcome").hidden = true;
  byId("result").hidden = false;
  byId("name").textContent = review.name;
  const panels = new Panels(signal);
  showFindings(view, signal);
  showControls(view, signal);
  showSelection(view, signal);
  showEpisodes(view, panels, signal);
  showFamilies(review, panels, signal);
  showEditing(review, signal);
  showOutcomes(review);
  showReport(review, signal);
  showStrips(review, signal);
  showDiary(review, signal);
  showDownloads(review, signal);
  const paper = new Paper(view, signal);
  showGuide(review, paper, signal);
  recordSeen(review, paper, signal);
  view.movePage(startS);
  focusPaper();
}

function showFindings(view, signal) {
  const first = view.analysis;
  const paperTop = () => byId("paper").getBoundingClientRect().top;
  view.withEachAnalysis((whileShown) => {
    const before = paperTop();
    const plot = () => [showTachogram, showPoincare].forEach((show) => show(view, whileShown));
    showSummary(view);
    showOverview(view, whileShown);
    if (view.analysis === first) return plot();
    // Alerts and rows of the overview come and go with corrections, but the paper stays under the pointer.
    scrollBy(0, paperTop() - before);
    whenSeen(byId("plots"), plot, whileShown); // plotting a day's beats would double an answer's time in the page
  }, signal);
}
