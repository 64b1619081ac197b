// Opens a recording or a saved review, has the service analyse or judge it, and shows the result.

import { unpack } from "./analysis.js";
import { byId } from "./dom.js";
import {
  apiKey,
  chosenOptions,
  clearProblem,
  forgetFileOptions,
  restoreOptions,
  showOptions,
  showProblem,
} from "./form.js";
import { withProgress } from "./progress.js";
import { say } from "./review/outcome.js";
import { TYPED } from "./review/report.js";
import { Review } from "./review/review.js";
import { isSaved, readSaved } from "./review/saved.js";
import { showResult } from "./screen.js";
import { analyse, exampleFile, listModels } from "./service.js";

let files = [];
let applied = chosenOptions(); // the options with which those files were last sent
let opening = new AbortController();
let shown = null; // the result on the screen: its files and review, and what ends its listeners

const alike = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const mayDiscard = () => !shown?.review.unsaved || confirm("Your review is not saved. Discard it?");

function open(chosen) {
  if (!chosen.length || !mayDiscard()) return;
  // Options that no file has had yet are meant for this one, unless they were typed for the last.
  const fresh = !alike(applied.fields, chosenOptions().fields);
  const question = `Use the options that you have typed for ${chosen[0].name}?`;
  if (!fresh || (files.length && !confirm(question))) forgetFileOptions();
  files = chosen;
  run();
}

/** Ends the opening that is under way, but no download. */
function openWithProgress(name, failure, work) {
  opening.abort();
  opening = new AbortController();
  return withProgress(name, failure, work, opening);
}

async function run() {
  const [chosen, options] = [files, chosenOptions()];
  const startS = shown?.files === chosen ? shown.review.view.page.startS : 0;
  applied = options;
  // A result must never stay on the screen under another file's or another model's name.
  opening.abort();
  hideResult();
  showOptions(false);
  // A folder, or a file that has gone, cannot be read; sending it says so.
  const areSaved = await Promise.all(chosen.map((file) => isSaved(file).catch(() => false)));
  if (files !== chosen) return;
  const reviews = chosen.filter((_, index) => areSaved[index]);
  const saved = reviews.length > 0;
  const name = (saved ? reviews : chosen).map((file) => file.name).join(", ");
  await openWithProgress(name, `${name} was not ${saved ? "opened" : "analysed"}.`, async (request) => {
    if (reviews.length > 1) throw new Error("Open one saved review at a time.");
    const stored = saved && (await readSaved(reviews[0]));
    const review = await (stored
      ? Review.reopened(stored, request)
      : analysed(name, chosen, options, request));
    request.signal.throwIfAborted();
    shown = { files: chosen, review, saved, listeners: new AbortController() };
    showAsSaved(saved);
    review.addEventListener("collect", askAboutOptions);
    showResult(review, stored ? stored.placeS : startS, shown.listeners.signal);
    if (saved && chosen.length > 1)
      say(`${name} is open. It holds its own trace, so the other files were not read.`);
  });
}

/** A saved request may bring corrections and text of its own. */
async function analysed(name, chosen, options, request) {
  const { answer, saved } = await analyse(chosen, options, request);
  const typed = TYPED.filter((field) => typeof saved?.[field] === "string");
  const work = Object.fromEntries(typed.map((field) => [field, saved[field]]));
  const first = unpack(answer);
  if (!saved?.corrections?.length) return new Review(name, first, work).begin();
  const edits = saved.corrections.map(({ time_s, ...rest }) =>
    time_s === undefined ? rest : { times_s: [time_s], ...rest },
  );
  return Review.reopened({ name, first, work: { ...work, edits } }, request);
}

/** A saved review holds one model's analysis, and no recording to analyse again. */
function showAsSaved(saved) {
  byId("model-choice").hidden = saved;
  byId("file-options").disabled = saved;
}

function optionsChanged() {
  const now = chosenOptions();
  // The file may have been sent before the models were listed.
  const model = now.model && (applied.model || shown.review.first.header.result.model.name);
  return !shown.saved && !alike({ ...applied, model }, now);
}

function askAboutOptions(collect) {
  if (!optionsChanged()) return;
  if (confirm("You have changed the options, but not applied them. Go on without them?"))
    return restoreOptions(applied);
  collect.preventDefault();
  showOptions(true);
  byId("apply").focus();
}

/** Analyses the open file again if the model or an option has changed. A new API key alone loses no work. */
function runAgain() {
  if (!files.length || (shown && !optionsChanged())) return;
  if (mayDiscard()) run();
  else restoreOptions(applied);
}

function hideResult() {
  shown?.listeners.abort();
  shown?.review.close();
  shown = null;
  showAsSaved(false);
  byId("result").hidden = true;
  byId("welcome").hidden = false;
}

async function loadModels() {
  const picker = byId("model");
  if (picker.value) return;
  try {
    const models = await listModels(apiKey());
    const wording = ({ name, inputs }) =>
      `${name} (${inputs.join(" or ").toUpperCase().replace(" OR ", " or ")})`;
    picker.replaceChildren(
      ...models.map((model) => new Option(wording(model), model.name, model.default, model.default)),
    );
  } catch (problem) {
    showProblem(problem.field ? "" : "The models could not be listed.", problem);
  }
}

function listenForDrops() {
  const highlight = (on) => document.body.classList.toggle("dropping", on);
  addEventListener("dragover", (event) => {
    event.preventDefault();
    highlight(event.dataTransfer.types.includes("Files"));
  });
  addEventListener("dragleave", () => highlight(false));
  addEventListener("drop", (event) => {
    event.preventDefault();
    highlight(false);
    open([...event.dataTransfer.files]);
  });
}

byId("open").onclick = () => byId("files").click();
byId("files").onchange = ({ target }) => {
  open([...target.files]);
  target.value = ""; // so that the same file can be opened again
};
byId("example").onclick = () =>
  openWithProgress("the example", "The example could not be loaded.", async (request) =>
    open([await exampleFile(request)]),
  );
byId("dismiss").onclick = clearProblem;
byId("model").onchange = runAgain;
byId("show-options").onclick = () => showOptions(byId("options").hidden);
byId("options").onsubmit = (event) => {
  event.preventDefault();
  clearProblem();
  showOptions(false);
  loadModels();
  runAgain();
};
addEventListener("beforeunload", (event) => {
  if (!shown?.review.unsaved) return;
  event.preventDefault();
  event.returnValue = true; // Chrome before 119 warns only for this
});
listenForDrops();
loadModels();
