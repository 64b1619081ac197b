// The calipers: lines through two points of the paper, and the time and amplitude between them.

import { clamp } from "./dom.js";
import { Pen } from "./pen.js";

const BLUE = "#1560bd";
const READING_PX = 20;
const CLEAR_PX = 12; // between the pointer and the reading
const SHORTEST_RR_MS = 150;

/** `inSight` has the `top` and `bottom` of the part of the canvas that the window shows. */
export function drawCalipers(context, view, layout, { from, to }, inSight) {
  const [first, pen] = [from, to].map(({ band }) => new Pen(context, view, layout, band));
  first.column(from.x - 0.5, 1, BLUE);
  pen.column(to.x - 0.5, 1, BLUE);
  if (from.band === to.band) for (const { y } of [from, to]) pen.box(from.x, y - 0.5, to.x - from.x, 1, BLUE);

  const text = reading(layout, from, to);
  context.font = pen.fonts.name;
  const width = context.measureText(text).width + 12;
  const beside = to.x < from.x ? to.x - CLEAR_PX - width : to.x + CLEAR_PX;
  const left = clamp(beside, 0, layout.widthPx - width);
  const top = clamp(to.y - CLEAR_PX - READING_PX, inSight.top, inSight.bottom - READING_PX);
  pen.box(left, top, width, READING_PX, BLUE);
  pen.text(text, left + 6, top + 14, pen.fonts.name, "#fff", "left");
}

function reading({ marginPx, widthPx }, from, to) {
  const spanMs = 1000 * Math.abs(to.timeS - from.timeS);
  const share = Math.max(from.x - marginPx, 0) / (widthPx - marginPx);
  const [lane] = from.band.lanes
    .filter(({ shares }) => shares && shares[0] <= share && share <= shares[1])
    .sort((a, b) => Math.abs(a.baseline - from.y) - Math.abs(b.baseline - from.y));
  const parts = [`${spanMs.toFixed(0)} ms`];
  if (spanMs >= SHORTEST_RR_MS) parts.push(`${(60000 / spanMs).toFixed(0)} bpm`);
  if (lane?.pulsePx && from.band === to.band)
    parts.push(`${(Math.abs(to.y - from.y) / lane.pulsePx).toFixed(2)} mV`);
  return parts.join(", ");
}
