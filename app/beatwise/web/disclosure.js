// Draws one row of the full-disclosure page: a small trace, on which all that is not plain sinus has a colour.

import { font } from "./dom.js";
import { INK, MUTED, Pen, SELECTED } from "./pen.js";

const QRS_S = [-0.1, 0.16]; // the part of an ectopic beat that takes its colour

export class DisclosurePainter extends Pen {
  paint(filter) {
    const { context, band, analysis } = this;
    const [lane] = band.lanes;
    const stretches = analysis
      .stretchesBetween(this.startS, this.endS)
      .filter(({ label }) => label !== "SINUS");
    const [first, end] = analysis.beatsBetween(this.startS, this.endS);
    const beats = Array.from({ length: end - first }, (_, index) => first + index);
    const x = (beat) => this.x(analysis.beats.time_s[beat]);
    for (const stretch of stretches) this.shade(stretch, "24");
    this.sweep();
    if (!this.view.selected?.span)
      for (const beat of beats) if (this.isSelected(beat)) this.column(x(beat) - 5, 10, SELECTED);
    Object.assign(context, { strokeStyle: INK, lineWidth: 0.8, lineJoin: "bevel" });
    context.stroke(this.line(lane, this.startS, this.endS, filter));
    const markFont = font(9.5, 700);
    for (const beat of beats.filter((other) => analysis.look(other).ectopic)) {
      const { colour, mark } = analysis.look(beat);
      const [fromS, toS] = QRS_S.map((offsetS) => analysis.beats.time_s[beat] + offsetS);
      Object.assign(context, { strokeStyle: colour, lineWidth: 1.4 });
      context.stroke(this.line(lane, fromS, toS, filter));
      this.text(mark, x(beat), band.top + 9, markFont, colour);
    }
    for (const stretch of stretches) this.#name(stretch);
    this.events();
    this.text(analysis.clock.time(this.startS), 0, band.top + 24, this.fonts.small, MUTED, "left");
    this.text(analysis.clock.day(this.startS), 0, band.top + 36, this.fonts.small, MUTED, "left");
  }

  #name(stretch) {
    const [left, width] = this.extent(stretch);
    this.context.font = this.fonts.small;
    const textPx = this.context.measureText(stretch.look.mark).width + 6;
    if (textPx > width) return;
    this.box(left, this.band.top, textPx, 12, stretch.look.colour);
    this.text(stretch.look.mark, left + 3, this.band.top + 10, this.fonts.small, "#fff", "left");
  }
}
