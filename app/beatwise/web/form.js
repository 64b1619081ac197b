// The options form, and the problems that it can mend.

import { byId } from "./dom.js";
import { inPageWords } from "./words.js";

const QUESTIONS = {
  key: "Enter the API key.",
  fs: "What is the sampling rate?",
  kind: "Does the file hold an ECG or RR intervals?",
  unit: "What is the unit?",
  leads: "Which leads hold the ECG?",
  mains_hz: "What is the mains frequency?",
  reader: "Who read the recording?",
};

const form = byId("options");
const fileInputs = [...byId("file-options").elements];

// The key stays in its field and nowhere else, so it goes when the page is closed.
export const apiKey = () => form.elements.key.value.trim();

export function chosenOptions() {
  const fields = Object.fromEntries(fileInputs.map(({ name, value }) => [name, value.trim()]));
  return { fields, model: byId("model").value, waves: form.elements.waves.checked };
}

export function restoreOptions({ fields, model, waves }) {
  for (const input of fileInputs) input.value = fields[input.name];
  byId("model").value = model || (byId("model").querySelector("[selected]")?.value ?? "");
  form.elements.waves.checked = waves;
}

/** One file's rate or unit must never be applied to the next. */
export function forgetFileOptions() {
  for (const input of fileInputs) input.value = "";
}

export function showOptions(shown) {
  form.hidden = !shown;
  byId("show-options").setAttribute("aria-expanded", shown);
}

export function clearProblem() {
  byId("problem").hidden = true;
  for (const input of document.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

export function addToProblem(text) {
  if (byId("problem").hidden) showProblem(text, { message: "" });
  else byId("problem-detail").append(` ${text}`);
}

export function showProblem(title, { message, field }) {
  const question = QUESTIONS[field];
  byId("problem-title").textContent = question ? `${title} ${question}` : title;
  byId("problem-detail").textContent = inPageWords(message);
  byId("problem").hidden = false;
  const input = [...document.querySelectorAll("#options [name], #report [name]")].find(
    ({ name }) => name === field,
  );
  if (!input) return;
  if (form.contains(input)) showOptions(true);
  else document.querySelector('[data-panel="report"]').click();
  input.setAttribute("aria-invalid", true);
  input.focus();
}
