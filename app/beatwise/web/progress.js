// Long requests: their progress, a way to cancel them, and their problem in plain words.

import { byId, element } from "./dom.js";
import { apiKey, clearProblem, showProblem } from "./form.js";
import { focusPaper } from "./keys.js";

/** Each request has its own line. Its Cancel aborts `working`, as the caller may. */
export async function withProgress(name, failure, work, working = new AbortController()) {
  const { signal } = working;
  const started = performance.now();
  const cancel = () => {
    working.abort();
    focusPaper();
  };
  const text = element("span", { role: "status" });
  const bar = element("progress", { ariaLabel: name });
  const time = element("span", { className: "muted" });
  const line = element(
    "li",
    { className: "card" },
    text,
    bar,
    time,
    element("button", { onclick: cancel }, "Cancel"),
  );
  const showTime = () => (time.textContent = `${Math.floor((performance.now() - started) / 1000)} s`);
  const progress = (step, share) => {
    text.textContent = `${step} ${name}`;
    if (share === null) bar.removeAttribute("value");
    else bar.value = share;
  };
  const timer = setInterval(showTime, 500);
  clearProblem();
  showTime();
  progress("Waiting for", null);
  byId("progress").append(line);
  try {
    await work({ key: apiKey(), signal, progress });
  } catch (problem) {
    if (!signal.aborted) showProblem(failure, problem);
  } finally {
    clearInterval(timer);
    line.remove();
  }
}
