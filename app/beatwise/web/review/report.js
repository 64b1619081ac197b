// What the reader adds to the report: who it is about and by, the conclusion, the start time and the limits.

import { byId } from "../dom.js";
import { clearProblem } from "../form.js";
import { focusPaper } from "../keys.js";

export const TYPED = ["patient", "patient_id", "order", "conclusion", "reader", "status"];

export function showReport(review, signal) {
  for (const id of TYPED) {
    byId(id).value = review.work[id];
    byId(id).addEventListener("input", () => review.write({ [id]: byId(id).value }), { signal });
  }
  const suggested = Object.assign(byId("suggested"), { checked: review.work.suggested_strips });
  suggested.addEventListener("change", () => review.write({ suggested_strips: suggested.checked }), {
    signal,
  });
  showSettings(review, signal);
}

/** What is typed is used on Enter, on leaving the form, and before anything is saved or downloaded. */
function showSettings(review, signal) {
  const form = byId("settings");
  const inputs = [...form.querySelectorAll("input")];
  const inForce = (input) => {
    const { start_time, holter } = review.first.header.result.summary;
    const values = { ...holter.limits, start_time: start_time?.slice(0, 19) ?? "", ...review.work.settings };
    return Object.assign(input.cloneNode(), { value: values[input.name] }).value; // as the field would spell it
  };
  let filledFrom;
  const fill = () => {
    filledFrom = review.work.settings;
    for (const input of inputs) input.value = inForce(input);
  };
  const apply = () => {
    // A start time that is left alone keeps its zone, which the field cannot show.
    const changed = inputs.filter((input) => input.value !== inForce(input));
    const typed = {
      ...review.work.settings,
      ...Object.fromEntries(changed.map(({ name, value }) => [name, value])),
    };
    const settings = Object.fromEntries(Object.entries(typed).filter(([, value]) => value));
    if (!form.checkValidity() || JSON.stringify(settings) === JSON.stringify(review.work.settings)) return;
    clearProblem();
    const shifts = review.work.events.length && settings.start_time !== review.work.settings.start_time;
    const diary = shifts ? ". The diary's events keep their places in the trace, so check their times" : "";
    review.replace("settings", settings, `The start and the limits are set${diary}`);
  };
  const submit = (event) => {
    event.preventDefault();
    apply();
    focusPaper();
  };
  // A change of window also takes the focus, perhaps in the middle of a number.
  const leave = ({ relatedTarget }) => document.hasFocus() && !form.contains(relatedTarget) && apply();
  form.addEventListener("submit", submit, { signal });
  form.addEventListener("focusout", leave, { signal });
  review.addEventListener("collect", (event) => (form.checkValidity() ? apply() : askAbout(form, event)));
  review.addEventListener("changed", () => review.work.settings !== filledFrom && fill());
  fill();
}

/** Stops a save or a download, to show what is wrong in a form. */
export function askAbout(form, collect) {
  collect.preventDefault();
  document.querySelector(`[data-panel="${form.closest(".panel").id}"]`).click();
  form.reportValidity();
}
