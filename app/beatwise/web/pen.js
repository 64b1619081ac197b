// What the painters of a band share: where a moment stands, boxes, text, a lead's line and the selection.

import { font } from "./dom.js";

export const INK = "#111820";
export const MUTED = "#52606d";
export const SELECTED = "#ffd84d";
export const EVENT = "#7a3fb0";
const EDGE_PX = 30;

export class Pen {
  constructor(context, view, layout, band) {
    Object.assign(this, { context, view, layout, band, analysis: view.analysis });
    this.startS = view.page.startS + band.offsetS;
    this.endS = this.startS + layout.rowS;
    this.fonts = { small: font(10.5), name: font(12, 600), mark: font(12.5, 700) };
  }

  x(timeS) {
    return this.layout.marginPx + (timeS - this.startS) * this.layout.pxPerS;
  }

  /** The left edge and the width of the part of a span that is in this band. */
  extent({ start_s, end_s }) {
    const left = this.x(Math.max(start_s, this.startS));
    return [left, Math.max(this.x(Math.min(end_s, this.endS)) - left, 0)];
  }

  box(x, y, width, height, fill) {
    this.context.fillStyle = fill;
    this.context.fillRect(x, y, width, height);
  }

  /** Fills the band's height. */
  column(x, width, fill) {
    this.box(x, this.band.top, width, this.band.bottom - this.band.top, fill);
  }

  text(text, x, y, textFont, colour, align = "center") {
    Object.assign(this.context, { font: textFont, fillStyle: colour, textAlign: align });
    // A number that the edge cut short would read as another number.
    const nearEdge = align === "center" && Math.abs(x - this.layout.widthPx) < EDGE_PX;
    const lastX = nearEdge ? this.layout.widthPx - this.context.measureText(text).width / 2 : x;
    this.context.fillText(text, Math.min(x, lastX), y);
  }

  /** Tints an episode, and hatches an unreadable stretch. */
  shade(stretch, opacity) {
    const fill = stretch.confidence === null ? hatching(this.context) : `${stretch.look.colour}${opacity}`;
    this.column(...this.extent(stretch), fill);
  }

  /** A lead's line from `fromS` to `toS`. */
  line({ lead, baseline, pxPerUnit }, fromS, toS, filter) {
    const { trace } = this.analysis;
    const first = Math.ceil(fromS * trace.fs);
    const values = trace.read(lead, first, Math.ceil(toS * trace.fs) + 1, filter);
    const path = new Path2D();
    values.forEach((value, index) => {
      const [x, y] = [this.x((first + index) / trace.fs), baseline - value * pxPerUnit];
      if (Number.isFinite(values[index - 1]))
        path.lineTo(x, y); // a canvas passes over NaN
      else path.moveTo(x, y);
    });
    return path;
  }

  /** Shows a selected span, or the cursor. */
  sweep() {
    const { selected } = this.view;
    if (!selected || selected.family || selected.beat !== undefined) return;
    if (selected.span)
      this.column(...this.extent(selected.span), selected.stretch ? "#ffd84d1a" : "#ffd84d40");
    for (const timeS of selected.span ? [selected.span.start_s, selected.span.end_s] : [selected.timeS]) {
      if (timeS >= this.startS && timeS <= this.endS)
        this.column(Math.round(this.x(timeS)) - 1, 2, "#e0a400");
    }
  }

  /** Flags the diary's events. */
  events() {
    for (const { time_s, text } of this.analysis.events) {
      if (time_s < this.startS || time_s > this.endS) continue;
      const shown = text.length > 40 ? `${text.slice(0, 39)}…` : text;
      this.context.font = this.fonts.name;
      const [x, width] = [this.x(time_s), this.context.measureText(shown).width + 8];
      const left = Math.min(x, this.layout.widthPx - width);
      this.column(x - 1, 2, `${EVENT}99`);
      this.box(left, this.band.bottom - 16, width, 16, EVENT);
      this.text(shown, left + 4, this.band.bottom - 4, this.fonts.name, "#fff", "left");
    }
  }

  /** Whether a beat's label would be changed by a label key. */
  isSelected(beat) {
    const { beat: selected, family, span } = this.view.selected ?? {};
    const timeS = this.analysis.beats.time_s[beat];
    if (span) return span.start_s - 1e-6 <= timeS && timeS <= span.end_s + 1e-6;
    return family ? this.analysis.beats.family[beat] === family.id : beat === selected;
  }
}

function hatching(context) {
  const tile = new OffscreenCanvas(10, 10).getContext("2d");
  Object.assign(tile, { fillStyle: "#616e7c1f", strokeStyle: "#616e7c66" });
  tile.fillRect(0, 0, 10, 10);
  tile.stroke(new Path2D("M0 10L10 0"));
  return context.createPattern(tile.canvas, "repeat");
}
