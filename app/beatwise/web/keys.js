// Keys, and the buttons that do the same.

import { byId } from "./dom.js";

const FIELDS = "input, select, textarea";

// A list of settings keeps the focus once it is picked. Its keys are its own only if the reader came by Tab.
let tabbing = false;
const isPicked = (target) => !tabbing && target.matches("select:not(.typing *)");

document.addEventListener("pointerdown", () => (tabbing = false), true);
document.addEventListener("change", ({ target }) => isPicked(target) && focusPaper());
document.addEventListener("keydown", (event) => {
  tabbing ||= event.key === "Tab";
  if (
    !isPicked(event.target) ||
    !/^(Arrow|Page|Home|End|.$)/.test(event.key) ||
    event.ctrlKey ||
    event.metaKey
  )
    return;
  event.preventDefault();
  focusPaper();
});

/**
 * Calls `keys[name]` with the event. A name is a key's own, with letters in lower case and "Ctrl+" before it
 * for Control or Command. An action that returns false leaves the key to the browser.
 */
export function bindKeys(keys, signal) {
  const onKey = (event) => {
    const name = nameOf(event);
    if (!keys[name] || belongsToControl(event.target, name)) return;
    if (keys[name](event) !== false) event.preventDefault();
  };
  document.addEventListener("keydown", onKey, { signal });
}

/** Makes a click on each button press its `data-key`, and hands the keyboard back to the paper. */
export function bindButtons(host, keys, signal) {
  const onClick = (event) => {
    const act = keys[event.target.closest("button")?.dataset.key];
    if (!act) return;
    focusPaper();
    act({ shiftKey: false });
  };
  host.addEventListener("click", onClick, { signal });
}

export const focusPaper = () => byId("paper").focus({ preventScroll: true });

/** Escape in a field hands the keyboard back to the paper. It leaves a script's input method alone. */
export function leaveFieldsByEscape(host, signal) {
  const onKey = ({ key, target, isComposing }) =>
    key === "Escape" && !isComposing && target.matches(`${FIELDS}, .typing, .typing *`) && focusPaper();
  host.addEventListener("keydown", onKey, { signal });
}

/** For actions that change the review: a key that is held down acts once. */
export const once = (act) => (event) => event.repeat || act(event);

export function nameOf({ key = "", code, ctrlKey, metaKey, altKey }) {
  if (altKey) return null;
  // A keyboard for another script has the Latin letters in their usual places.
  const latin = /^[^\p{ASCII}]$/u.test(key) && code.startsWith("Key") ? code.slice(3) : key;
  return `${ctrlKey || metaKey ? "Ctrl+" : ""}${latin.length === 1 ? latin.toLowerCase() : latin}`;
}

function belongsToControl(target, name) {
  if (document.querySelector("dialog[open]")) return true;
  if (name === "Ctrl+s") return false;
  if (isPicked(target)) return false;
  // A letter that misses its field must not label a beat.
  if (target.closest(".typing") && /^([a-z]|Enter|Delete|Backspace)$/.test(name)) return true;
  return target.matches(name === "Enter" ? `a, button, ${FIELDS}` : FIELDS);
}
