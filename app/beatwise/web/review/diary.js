// The patient's diary: each event with the rhythm and the rate round it, and its strip.

import { badge, byId, count, element, whenSeen } from "../dom.js";
import { INK } from "../pen.js";
import { leadingTo } from "../tables.js";
import { askAbout } from "./report.js";
import { STRIP_S } from "./strips.js";

const STRIP_PX = [300, 56];

export function showDiary(review, signal) {
  const { view } = review;
  const form = byId("event");
  const { time, text } = form.elements;
  const add = () => {
    const { clock, durationS } = view.analysis;
    const { timeS, fault } = time.value.trim() ? clock.read(time.value, durationS) : { timeS: view.placeS };
    time.setCustomValidity(fault ?? "");
    if (!form.checkValidity()) return false;
    const event = { time_s: Math.round(1000 * timeS) / 1000, text: text.value.trim() };
    const events = [...review.work.events, event].sort((a, b) => a.time_s - b.time_s);
    form.reset();
    view.selectTime(timeS);
    review.replace("events", events, `The event at ${clock.at(timeS)} is in the diary`);
    return true;
  };
  const submit = (event) => {
    event.preventDefault();
    if (add()) time.focus({ preventScroll: true });
    else form.reportValidity();
  };
  form.reset();
  form.addEventListener("submit", submit, { signal });
  time.addEventListener("input", () => time.setCustomValidity(""), { signal });
  review.addEventListener("collect", (collect) => {
    if ((time.value || text.value) && !add()) askAbout(form, collect);
  });
  view.on("page", () => (time.placeholder = view.analysis.clock.at(view.placeS)), signal);
  view.withEachAnalysis((whileShown) => {
    const { clock, events } = view.analysis;
    byId("event-clock").textContent = clock.date ? "Time of day" : "Since the start";
    byId("events").replaceChildren(...events.map((event) => item(review, event, whileShown)));
  }, signal);
}

function item(review, event, signal) {
  const { view, work } = review;
  const { analysis } = view;
  const time = analysis.clock.at(event.time_s);
  const show = leadingTo(() => view.selectTime(event.time_s));
  const remove = leadingTo(() => {
    const together = work.events.filter(({ time_s }) => Math.abs(time_s - event.time_s) < 2e-3);
    const gone = together.find(({ text }) => text === event.text) ?? together[0];
    const others = work.events.filter((other) => other !== gone);
    if (gone) review.replace("events", others, `The event at ${time} is removed`);
  });
  const look =
    analysis.kindOf({ label: event.rhythm, subtype: event.subtype }) ?? analysis.kindCalled(event.rhythm);
  const rate = event.rate_bpm ? `, ${count(event.rate_bpm)} bpm` : "";
  const [width, height] = STRIP_PX.map((px) => px * devicePixelRatio);
  const strip = element("canvas", { width, height, role: "img", ariaLabel: `ECG at ${time}`, onclick: show });
  if (analysis.trace) whenSeen(strip, () => draw(strip, analysis, event.time_s), signal);
  return element(
    "li",
    {},
    element("button", { onclick: show }, time),
    element("strong", { dir: "auto" }, event.text),
    element("button", { ariaLabel: `Remove the event at ${time}`, onclick: remove }, "×"),
    element("p", {}, look ? badge(look.colour) : "", `${look?.name ?? "No rhythm could be read"}${rate}`),
    analysis.trace ? strip : "",
  );
}

/** The first lead round `timeS`, fitted to the canvas. */
function draw(canvas, { trace }, timeS) {
  const { width, height } = canvas;
  const first = Math.round((timeS - STRIP_S / 2) * trace.fs);
  const values = trace.read(0, first, first + Math.round(STRIP_S * trace.fs), "drift");
  const known = values.filter(Number.isFinite).sort();
  const [low, high] = [known[0], known.at(-1)];
  // Asystole must not be enlarged until it looks like fibrillation.
  const range = Math.max(high - low, 1 / (trace.millivolts_per_unit ?? Infinity)) || 1;
  const context = canvas.getContext("2d");
  Object.assign(context, { fillStyle: "#1560bd55", strokeStyle: INK, lineWidth: devicePixelRatio });
  context.fillRect(width / 2 - 1, 0, 2, height);
  values.forEach((value, index) => {
    const [x, y] = [
      (width * index) / values.length,
      height * (0.5 + (0.9 * ((high + low) / 2 - value)) / range),
    ];
    if (Number.isFinite(values[index - 1])) context.lineTo(x, y);
    else context.moveTo(x, y);
  });
  context.stroke();
}
