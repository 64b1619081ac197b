// Draws one band of the page: paper, shading, leads and labels.

import { percent } from "./dom.js";
import { HEAD_PX, MARGIN_PX, PX_PER_MM } from "./layout.js";
import { INK, MUTED, Pen, SELECTED } from "./pen.js";

const BLUE = "#1560bd";
const RHYTHM_PX = 16;
const RR_PX_PER_MS = 0.05;
const WAVES = [
  ["P", "p_on_s", "p_off_s", "#ffc40033"],
  ["", "qrs_on_s", "qrs_off_s", "#ffc40066"], // too narrow for its name
  ["T", "qrs_off_s", "t_off_s", "#ffc40026"],
];

export class Painter extends Pen {
  paint(filter) {
    const { context, band, analysis } = this;
    if (analysis.trace) this.#paper();
    context.save();
    context.beginPath();
    context.rect(MARGIN_PX, 0, this.layout.widthPx, this.layout.heightPx);
    context.clip();
    for (const stretch of analysis.stretchesBetween(this.startS, this.endS)) this.#stretch(stretch);
    if (analysis.trace) this.#waves();
    this.sweep();
    context.restore();
    const last = analysis.beatFrom(this.endS + 1e-3);
    for (let beat = analysis.beatFrom(this.startS); beat < last; beat++) this.#beat(beat);
    for (const lane of band.lanes) this.#lead(lane, filter);
    for (const lane of band.lanes) this.#leadMargin(lane);
    if (!analysis.trace) this.#intervalScale();
    this.#times();
    this.events();
  }

  #paper() {
    const { top, bottom } = this.band;
    const { widthPx } = this.layout;
    this.box(0, top, widthPx, bottom - top, "#fffafa");
    for (const [pitch, colour] of [
      [PX_PER_MM, "#fbe7e7"],
      [5 * PX_PER_MM, "#f0b6b6"],
    ]) {
      // The grid is fixed to the recording's time, so it moves with the trace.
      for (let x = Math.round(this.x(0) % pitch); x < widthPx; x += pitch)
        this.box(x, top, 1, bottom - top, colour);
      for (let y = top; y <= bottom; y += pitch) this.box(0, y, widthPx, 1, colour);
    }
  }

  #stretch(stretch) {
    const { label, look, name, suspicion, confidence, corrected } = stretch;
    const [left, width] = this.extent(stretch);
    const y = this.band.top - HEAD_PX;
    const usual = label === "SINUS";
    this.box(left, y, width - 1, RHYTHM_PX, usual ? `${look.colour}1f` : look.colour);
    if (!usual) this.shade(stretch, "14");
    this.context.font = this.fonts.name;
    const standing = corrected ? " ✓" : confidence === null ? "" : `, ${percent(confidence)}`;
    const mark = suspicion ? `${suspicion.mark}?` : look.mark;
    const wordings = [name + standing, mark + standing, mark];
    const text = wordings.find((wording) => this.context.measureText(wording).width < width - 8) ?? "";
    this.text(text, left + 5, y + 12, this.fonts.name, usual ? "#215c39" : "#fff", "left");
  }

  #waves() {
    const { band, analysis } = this;
    const beat = this.view.selected?.beat;
    for (const [name, onset, offset, fill] of WAVES) {
      const [left, right] = [onset, offset].map((mark) => this.x(analysis.beats[mark]?.[beat]));
      if (!(right > left)) continue;
      this.column(left, right - left, fill);
      this.text(name, (left + right) / 2, band.top + 12, this.fonts.small, INK);
    }
  }

  #beat(beat) {
    const { context, band, analysis } = this;
    const look = analysis.look(beat);
    const x = Math.round(this.x(analysis.beats.time_s[beat]));
    const rrMs = analysis.beats.rr_ms[beat];
    const rrPx = (rrMs / 1000) * this.layout.pxPerS;
    const [doubtful, plain] = [analysis.isDoubtful(beat), look.label === "NORMAL"];
    const half = doubtful ? 12 : 9;
    if (this.isSelected(beat)) this.box(x - 16, band.top - 35, 32, 35, SELECTED);
    if (this.isSelected(beat) && !this.view.selected.span) this.column(x - 1, 2, "#f0b40080");
    // Filled, outlined or bare: the kinds of label differ in shape as well as in colour.
    if (doubtful) {
      Object.assign(context, { strokeStyle: look.colour, lineWidth: 1 });
      context.strokeRect(x - half + 0.5, band.top - 32.5, 2 * half - 1, 16);
    } else if (!plain) {
      this.box(x - half, band.top - 33, 2 * half, 17, look.colour);
    }
    this.text(
      look.mark + (doubtful ? "?" : ""),
      x,
      band.top - 20,
      this.fonts.mark,
      doubtful || plain ? look.colour : "#fff",
    );
    const confidence = percent(analysis.beats.confidence[beat]);
    if (analysis.beats.corrected[beat]) this.text("✓", x, band.top - 4, this.fonts.mark, INK);
    else
      this.text(rrPx < 26 ? confidence.slice(0, -1) : confidence, x, band.top - 5, this.fonts.small, MUTED);
    if (!analysis.trace) return this.#interval(x, rrMs, look);
    this.box(x, band.top, 1, 6, look.colour);
    if (rrPx >= 42 && x - rrPx / 2 > MARGIN_PX / 2)
      this.text(rrMs.toFixed(0), x - rrPx / 2, band.top - 21, this.fonts.small, "#6b7885");
  }

  /** With no ECG, a beat is a bar as tall as the interval that it closes. */
  #interval(x, rrMs, look) {
    const { top, bottom } = this.band;
    if (Number.isNaN(rrMs)) return;
    const height = Math.min(rrMs * RR_PX_PER_MS, bottom - top - 14);
    this.box(x - 2, bottom - height, 4, height, look.colour);
    this.text(rrMs.toFixed(0), x, bottom - height - 3, this.fonts.small, INK);
  }

  #intervalScale() {
    this.box(MARGIN_PX, this.band.bottom, this.layout.widthPx, 1, "#b4bec8");
    this.text("RR, ms", 0, this.band.bottom, this.fonts.small, MUTED, "left");
  }

  #lead(lane, filter) {
    const { context, band, layout } = this;
    const [fromS, toS] = lane.shares.map((share) => this.startS + share * layout.rowS);
    context.save();
    context.beginPath();
    context.rect(0, band.top - 3, layout.widthPx, band.bottom - band.top + 14);
    context.clip();
    Object.assign(context, { strokeStyle: INK, lineWidth: 1.25, lineJoin: "round" });
    context.stroke(this.line(lane, fromS, toS, filter));
    context.restore();
  }

  /** A row starts with a calibration pulse, and a later column with a mark where the lead changes. */
  #leadMargin({ name, baseline, pulsePx, shares: [share] }) {
    const { context } = this;
    const left = share && Math.round(this.x(this.startS + share * this.layout.rowS));
    if (share) {
      // Blue, and clear of the baseline, so that it is not taken for a pacing spike.
      for (const y of [baseline - 26, baseline + 14]) this.box(left - 1, y, 2, 12, BLUE);
    } else if (pulsePx) {
      context.strokeStyle = MUTED;
      context.stroke(new Path2D(`M2 ${baseline}h6V${baseline - pulsePx}h20V${baseline}h6`));
    }
    const shown = name.length > 28 ? `${name.slice(0, 27)}…` : name;
    const y = baseline + (share ? 16 : 3);
    context.font = this.fonts.name;
    this.box(left + 1, y, context.measureText(shown).width + 6, 15, "#fffafad9");
    this.text(shown, left + 4, y + 12, this.fonts.name, INK, "left");
  }

  #times() {
    const { bottom } = this.band;
    const { clock, durationS } = this.analysis;
    const endS = Math.min(this.endS - 24 / this.layout.pxPerS, durationS);
    for (const timeS of clock.ticks(this.startS, endS, Math.ceil(90 / this.layout.pxPerS))) {
      this.box(Math.round(this.x(timeS)), bottom, 1, 4, MUTED);
      this.text(clock.time(timeS), this.x(timeS), bottom + 14, this.fonts.small, MUTED);
    }
  }
}
