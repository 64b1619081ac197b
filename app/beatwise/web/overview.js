// The heart rate over the whole recording, above a named row for each rhythm and kind of ectopic beat.

import { axis, chart, timeAxis } from "./chart.js";
import { byId, eachFrame, element, font } from "./dom.js";
import { sidewaysPx } from "./paper.js";
import { EVENT } from "./pen.js";

const RATE_PX = 84;
const ROW_PX = 12;
const COLUMNS = 700;
const MIN_DURATION_S = 12; // a resting ECG fits on one page, and its leads need the room

export function showOverview(view, signal) {
  const { analysis } = view;
  byId("overview-card").hidden = analysis.durationS < MIN_DURATION_S;
  if (byId("overview-card").hidden) return;
  // Sinus rhythm has one row at any rate, which the trend shows.
  const rowOf = ({ label, look }) => (label === "SINUS" ? analysis.kindOf({ label }) : look);
  const byUrgency = analysis.stretches.toSorted((a, b) => a.urgency - b.urgency);
  const kinds = new Map(byUrgency.map(rowOf).map((look) => [look.mark, look]));
  const rows = [
    ...[...kinds].map(([name, look]) => ({
      name,
      look,
      spans: () => stretchSpans(view, (stretch) => rowOf(stretch).mark === name),
    })),
    ...analysis.looks
      .filter((look) => look.ectopic)
      .map((look) => ({ name: `${look.mark} beats`, look, spans: () => beatSpans(view, look) })),
  ];
  if (analysis.events.length)
    rows.push({ name: "Diary", look: { colour: EVENT }, spans: () => eventSpans(view) });
  const rowsPx = ROW_PX * rows.length + 4;
  const marker = element("div", { className: "page-marker" });
  const swept = element("div", { className: "span-marker" });
  const place = (node, startS, spanS) => {
    const share = (partS) => `${(100 * partS) / view.range.spanS}%`;
    Object.assign(node.style, { left: share(startS - view.range.startS), width: share(spanS) });
  };
  const placeMarkers = () => {
    const span = view.selected?.span;
    place(marker, view.page.startS, Math.min(view.page.spanS, analysis.durationS));
    swept.hidden = !span;
    if (span) place(swept, span.start_s, span.end_s - span.start_s);
  };
  const line = (options) => ({ points: { show: false }, ...options });
  const plot = chart(
    byId("overview"),
    {
      height: RATE_PX + rowsPx + 28,
      scales: {
        x: { time: false, range: () => [view.range.startS, view.range.startS + view.range.spanS] },
        y: { range: (_, low, high) => rateRange(low, high, rowsPx) },
      },
      axes: [
        timeAxis(analysis.clock),
        axis({
          size: 62,
          splits: (self) => rateSplits(self.scales.y, rowsPx),
          values: (_, rates) => rates.map((rate) => `${rate} bpm`),
        }),
      ],
      series: [{}, line({ width: 0 }), line({ width: 0 }), line({ stroke: "#14304a", width: 1.25 })],
      bands: [{ series: [1, 2], fill: "#b9c9da" }],
      hooks: { draw: [(self) => drawRows(self, rows)] },
    },
    rateColumns(view),
    signal,
  );
  plot.over.append(swept, marker);
  view.on("page", placeMarkers, signal);
  view.on("range", placeMarkers, signal);
  view.on(
    "range",
    eachFrame(() => signal.aborted || plot.setData(rateColumns(view))),
    signal,
  );
  listenToPointer(plot.over, view);
  placeMarkers();
}

/** The times, and the highest, lowest and mean rate, of at most COLUMNS groups of beats. */
function rateColumns({ analysis, range }) {
  const { time_s, rate_bpm } = analysis.beats;
  const end = Math.min(analysis.beatFrom(range.startS + range.spanS) + 1, analysis.beatCount);
  const columns = [[], [], [], []];
  let beat = Math.max(analysis.beatFrom(range.startS) - 1, 0);
  while (beat < end) {
    const [first, untilS] = [beat, time_s[beat] + range.spanS / COLUMNS];
    let [high, low, sum, known] = [0, Infinity, 0, 0];
    for (; beat < end && time_s[beat] <= untilS; beat++) {
      const rate = rate_bpm[beat];
      if (Number.isNaN(rate)) continue;
      high = Math.max(high, rate);
      low = Math.min(low, rate);
      sum += rate;
      known++;
    }
    // The line breaks where beats were lost, even if few beats stand on either side.
    const lost = first > 0 && Number.isNaN(analysis.beats.rr_ms[first]);
    const values = known && !lost ? [high, low, sum / known] : [null, null, null];
    [(time_s[first] + time_s[beat - 1]) / 2, ...values].forEach((value, index) => columns[index].push(value));
  }
  return columns[0].length ? columns : [[range.startS], [null], [null], [null]];
}

/** Round limits, with the scale carried on below the lowest so that the rows have room. */
function rateRange(low, high, rowsPx) {
  const floor = 20 * Math.floor((low ?? 60) / 20);
  const ceiling = floor + 40 * Math.floor(((high ?? 90) - floor) / 40) + 40;
  return [floor - ((ceiling - floor) * (rowsPx + 4)) / (RATE_PX - 4), ceiling];
}

function rateSplits({ min, max }, rowsPx) {
  const floor = Math.round(max - ((max - min) * (RATE_PX - 4)) / (RATE_PX + rowsPx));
  return [floor, (floor + max) / 2, max];
}

function stretchSpans({ analysis, range }, belongs) {
  const shown = analysis.stretchesBetween(range.startS, range.startS + range.spanS);
  return shown.filter(belongs).map(({ start_s, end_s }) => [start_s, end_s, 1]);
}

function eventSpans({ analysis, range }) {
  const shown = analysis.events.filter(
    ({ time_s }) => time_s >= range.startS && time_s <= range.startS + range.spanS,
  );
  return shown.map(({ time_s }) => [time_s, time_s + range.spanS / 250, 1]);
}

/** A bar for each column of beats, as tall as its share of the busiest: a day of ticks would be solid. */
function beatSpans({ analysis, range }, look) {
  const counts = new Uint32Array(COLUMNS);
  const stepS = range.spanS / COLUMNS;
  const end = analysis.beatFrom(range.startS + range.spanS);
  for (let beat = analysis.beatFrom(range.startS); beat < end; beat++) {
    if (analysis.look(beat) === look)
      counts[Math.floor((analysis.beats.time_s[beat] - range.startS) / stepS)]++;
  }
  const most = Math.max(...counts);
  const startS = (column) => range.startS + column * stepS;
  return [...counts].flatMap((number, column) =>
    number ? [[startS(column), startS(column + 1), Math.max(number / most, 0.4)]] : [],
  );
}

function drawRows(plot, rows) {
  const { ctx: context, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const x = (timeS) => Math.max(bbox.left, Math.min(plot.valToPos(timeS, "x", true), bbox.left + bbox.width));
  context.save();
  Object.assign(context, { font: font(10.5 * ratio), textAlign: "right", textBaseline: "alphabetic" });
  rows.forEach(({ name, look, spans }, index) => {
    const bottom = bbox.top + bbox.height - (rows.length - 1 - index) * ROW_PX * ratio;
    context.fillStyle = look.colour;
    context.fillText(name, bbox.left - 4 * ratio, bottom - ratio);
    for (const [startS, endS, share] of spans()) {
      context.fillRect(
        x(startS),
        bottom,
        Math.max(x(endS) - x(startS), 1.5 * ratio),
        -share * (ROW_PX - 3) * ratio,
      );
    }
  });
  context.restore();
}

function listenToPointer(area, view) {
  const timeS = (event) =>
    view.range.startS +
    (view.range.spanS * (event.clientX - area.getBoundingClientRect().left)) / area.clientWidth;
  let sweptFromS = null;
  area.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    area.setPointerCapture(event.pointerId);
    sweptFromS = event.shiftKey ? timeS(event) : null;
    view.centrePage(timeS(event));
  });
  area.addEventListener("pointermove", (event) => {
    if (!area.hasPointerCapture(event.pointerId)) return;
    if (sweptFromS !== null) view.sweep(sweptFromS, timeS(event));
    view.centrePage(timeS(event));
  });
  area.addEventListener(
    "wheel",
    (event) => {
      const sideways = sidewaysPx(event);
      // With nothing left to zoom out of, the wheel scrolls the page as usual.
      if (!sideways && event.deltaY > 0 && view.range.spanS >= view.analysis.durationS) return;
      event.preventDefault();
      if (sideways) view.moveRange(view.range.startS + (view.range.spanS * sideways) / area.clientWidth);
      else view.zoom(Math.exp(event.deltaY / 300), timeS(event));
    },
    { passive: false },
  );
}
