// The page of ECG paper: its kind and settings, and what the pointer does on it.

import { drawCalipers } from "./calipers.js";
import { DisclosurePainter } from "./disclosure.js";
import { byId, eachFrame, watchWidth } from "./dom.js";
import { bindButtons, bindKeys } from "./keys.js";
import { layOutDisclosure, layOutSheet, layOutStrips, sheetLeads } from "./layout.js";
import { Painter } from "./painter.js";
import { SAME_BEAT_S } from "./review/corrections.js";

// By their keys, each with the settings that it uses.
const STRIPS = { key: "1", layOut: layOutStrips, Painter, settings: ["speed", "gain"] };
const DISCLOSURE = {
  key: "2",
  layOut: layOutDisclosure,
  Painter: DisclosurePainter,
  settings: ["lead", "row"],
};
const SHEET = { key: "3", layOut: layOutSheet, Painter, settings: ["speed", "gain"] };
const RESTING_S = 12; // twelve leads up to this long open as a sheet
const GAINS = [0.25, 0.5, 1, 2, 4];
const CLICK_PX = 4;
const LABEL_REACH_PX = 40;
const IN_SIGHT_PX = 180;

export class Paper {
  constructor(view, signal) {
    const { trace, durationS } = view.analysis;
    const probes = probeTimes(view.analysis);
    this.view = view;
    this.canvas = byId("paper");
    this.reaches = trace?.lead_names.map((_, lead) => trace.reach(lead, probes)) ?? [];
    this.kinds = [STRIPS, trace && DISCLOSURE, sheetLeads(trace) && SHEET].filter(Boolean);
    this.calipers = null;
    this.redraw = eachFrame(() => signal.aborted || this.#draw());

    const gainName = (gain) => (trace?.millivolts_per_unit ? `${10 * gain} mm/mV` : `Uncalibrated ×${gain}`);
    byId("gain").replaceChildren(
      ...GAINS.map((gain) => new Option(gainName(gain), gain, gain === 1, gain === 1)),
    );
    byId("lead").replaceChildren(...(trace?.lead_names ?? []).map((name, lead) => new Option(name, lead)));
    byId("paper-settings").hidden = !trace;
    byId("paper-settings").addEventListener("change", () => this.#layOut(), { signal });
    const keys = Object.fromEntries(this.kinds.map((kind) => [kind.key, () => this.#turnTo(kind)]));
    bindKeys(keys, signal);
    bindButtons(byId("kinds"), keys, signal);
    const turned = () => {
      this.calipers = null;
      this.redraw();
    };
    view.on("page", turned, signal);
    view.on("jump", () => this.#bringIntoSight(), signal);
    addEventListener("scroll", () => this.calipers && this.redraw(), { signal });
    this.#listenToPointer(signal);
    watchWidth(this.canvas, () => this.#layOut(), signal);
    this.#choose(this.kinds.includes(SHEET) && durationS <= RESTING_S ? SHEET : STRIPS);
  }

  /** Leaves full disclosure, which is too small to judge one beat by. */
  showClosely() {
    if (this.kind === DISCLOSURE) this.#turnTo(STRIPS);
  }

  /** The start and end, in seconds, of each row that the window shows enough of to be read. */
  get rowsInSight() {
    const { top, bottom } = this.#inSight;
    const { page, analysis } = this.view;
    const shows = (band) =>
      Math.min(band.bottom, bottom) - Math.max(band.top, top) >=
      Math.min(0.7 * (band.bottom - band.top), IN_SIGHT_PX);
    return this.layout.bands
      .filter(shows)
      .map(({ offsetS }) =>
        [0, page.rowS].map((intoS) => Math.min(page.startS + offsetS + intoS, analysis.durationS)),
      )
      .filter(([startS, endS]) => startS < endS);
  }

  /** The part of the canvas that is in the window, and clear of the toolbar and the panels. */
  get #inSight() {
    const [paper, toolbar] = ["paper", "toolbar"].map((id) => byId(id).getBoundingClientRect());
    return {
      top: Math.max(toolbar.bottom - paper.top, 0),
      bottom: Math.min(lowestInSight() - paper.top, paper.height),
    };
  }

  #turnTo(kind) {
    this.#choose(kind);
    if (kind === STRIPS) this.#bringIntoSight();
    else byId("paper-card").scrollIntoView();
  }

  #choose(kind) {
    this.kind = kind;
    for (const button of byId("kinds").children) {
      button.hidden = !this.kinds.some(({ key }) => key === button.dataset.key);
      button.ariaPressed = button.dataset.key === kind.key;
    }
    for (const id of ["speed", "gain", "lead", "row"]) byId(id).hidden = !kind.settings.includes(id);
    this.#layOut();
  }

  #layOut() {
    const [mmPerS, gain, lead, rowS] = ["speed", "gain", "lead", "row"].map((id) => Number(byId(id).value));
    const room = {
      widthPx: this.canvas.clientWidth,
      heightPx: innerHeight - byId("toolbar").offsetHeight - 16,
    };
    this.layout = this.kind.layOut(this.view.analysis, this.reaches, { ...room, mmPerS, gain, lead, rowS });
    this.canvas.style.height = `${this.layout.heightPx}px`;
    this.canvas.width = Math.round(room.widthPx * devicePixelRatio);
    this.canvas.height = Math.round(this.layout.heightPx * devicePixelRatio);
    this.view.resizePage(this.layout.spanS, this.layout.rowS);
  }

  /** Scrolls, unless the row that holds the selection is in sight. */
  #bringIntoSight() {
    const { bands, rowS, headPx } = this.layout;
    const intoS = this.view.placeS - this.view.page.startS;
    const band = bands.find(({ offsetS }) => intoS < offsetS + rowS) ?? bands.at(-1);
    const origin = this.canvas.getBoundingClientRect().top;
    const [top, bottom] = [origin + band.top - headPx, origin + band.bottom];
    const toolbar = byId("toolbar");
    const above = top < toolbar.getBoundingClientRect().bottom - 1;
    // Many leads do not fit in any case, and the reader may have scrolled to the one that they want.
    const lowest = lowestInSight();
    const fits = bottom - top < lowest - toolbar.offsetHeight;
    const gone = fits ? above || bottom > lowest : bottom < IN_SIGHT_PX || top > lowest - IN_SIGHT_PX;
    if (gone) scrollBy(0, fits && !above ? bottom + 20 - lowest : top - toolbar.offsetHeight);
  }

  #draw() {
    const { view, layout, calipers } = this;
    const { trace, clock, durationS } = view.analysis;
    const context = this.canvas.getContext("2d");
    context.resetTransform();
    context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    context.scale(devicePixelRatio, devicePixelRatio);
    for (const band of layout.bands)
      new this.kind.Painter(context, view, layout, band).paint(byId("filter").value);
    if (calipers) drawCalipers(context, view, layout, calipers, this.#inSight);
    const leads = new Set(layout.bands.flatMap(({ lanes }) => lanes.map(({ name }) => name)));
    const shown = trace ? `ECG, ${[...leads].join(", ")}` : "RR intervals";
    const endS = Math.min(view.page.startS + view.page.spanS, durationS);
    this.canvas.ariaLabel = `${shown}, from ${clock.at(view.page.startS)} to ${clock.at(endS)}`;
  }

  #listenToPointer(signal) {
    const { canvas, view } = this;
    const on = (type, listener) => canvas.addEventListener(type, listener, { signal, passive: false });
    let press = null;
    on("pointerdown", (event) => {
      if (event.button !== 0) return;
      press = { ...this.#point(event), startS: view.page.startS, sweeping: event.shiftKey, moved: false };
      canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      if (!press) return;
      const point = this.#point(event);
      press.moved ||= Math.hypot(point.x - press.x, point.y - press.y) > CLICK_PX;
      if (!press.moved) return;
      if (!press.sweeping) return view.movePage(press.startS - (point.x - press.x) / this.layout.pxPerS);
      view.sweep(press.timeS, point.timeS);
      this.calipers = { from: press, to: point };
    });
    on("pointerup", () => {
      if (press && !press.moved) this.#click(press);
      press = null;
    });
    on("pointercancel", () => (press = null));
    on("dblclick", () => this.showClosely());
    on("wheel", (event) => {
      const sideways = sidewaysPx(event);
      if (!sideways) return;
      event.preventDefault();
      view.movePage(view.page.startS + sideways / this.layout.pxPerS);
    });
  }

  #point({ offsetX: x, offsetY: y }) {
    const { bands, headPx, marginPx, pxPerS } = this.layout;
    const band = bands.findLast(({ top }) => y >= top - headPx) ?? bands[0];
    return { x, y, band, timeS: this.view.page.startS + band.offsetS + Math.max(x - marginPx, 0) / pxPerS };
  }

  /** On the trace, a click clear of every beat puts the cursor there. With Shift, it extends the selection. */
  #click({ y, band, timeS, sweeping }) {
    const { view } = this;
    if (sweeping && view.selected) {
      const { span, timeS: fromS } = view.selected;
      return view.sweep(span ? (timeS < span.start_s ? span.end_s : span.start_s) : fromS, timeS);
    }
    const roughly = y < band.top || this.kind === DISCLOSURE;
    const reachPx = this.kind === DISCLOSURE ? LABEL_REACH_PX / 4 : LABEL_REACH_PX;
    view.pointAt(timeS, Math.max(roughly ? reachPx / this.layout.pxPerS : 0, SAME_BEAT_S));
  }
}

/** In a narrow window, the panels cover its foot. */
function lowestInSight() {
  const [paper, tabs] = ["paper", "tabs"].map((id) => byId(id).getBoundingClientRect());
  return tabs.left < paper.right ? Math.min(tabs.top, innerHeight) : innerHeight;
}

/** The kinds of moment that a lane must have room for: any beat, an ectopic one, VF, and failing those any. */
function probeTimes(analysis) {
  const { beats, beatCount, durationS, episodes } = analysis;
  const within = (startS, endS) => [0.1, 0.3, 0.5, 0.7, 0.9].map((share) => startS + share * (endS - startS));
  const groups = [
    beatCount ? beats.time_s : within(0, durationS),
    beats.time_s.filter((_, beat) => analysis.look(beat).ectopic),
    episodes.filter(({ label }) => label === "VF").flatMap(({ start_s, end_s }) => within(start_s, end_s)),
  ];
  return groups.filter((timesS) => timesS.length);
}

/** How far a wheel event scrolls sideways: by a touchpad, or with Shift held. */
export function sidewaysPx({ deltaX, deltaY, shiftKey }) {
  if (shiftKey) return deltaX || deltaY;
  return Math.abs(deltaX) > Math.abs(deltaY) ? deltaX : 0;
}
