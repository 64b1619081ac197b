// An analysis in the `viewer` format, which report/viewer.py describes.

import { Clock } from "./clock.js";
import { Trace } from "./trace.js";

const VERSION = 1;
const ARRAY_TYPES = { uint8: Uint8Array, uint16: Uint16Array, float32: Float32Array, float64: Float64Array };

/** The parts of one answer of the service. Saved reviews hold such answers, so each version must stay readable. */
export function unpack(buffer) {
  let offset = 4 + new DataView(buffer).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(buffer.slice(4, offset)));
  if (header.version !== VERSION) throw new Error("The service has been upgraded. Reload this page.");
  const arrays = {};
  for (const { name, type, length } of header.arrays) {
    arrays[name] = new ARRAY_TYPES[type](buffer, offset, length);
    offset += 8 * Math.ceil(arrays[name].byteLength / 8);
  }
  const { codes, floors, steps, state, ...beats } = arrays;
  return {
    buffer,
    header,
    beats,
    state: state && new Blob([state]), // made once, though it is sent with every correction
    trace: header.trace && new Trace(header.trace, codes, floors, steps),
  };
}

/** The index of the first of the rising `timesS` at or after `timeS`, or their number if there is none. */
function firstFrom(timesS, timeS) {
  let [low, high] = [0, timesS.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timesS[middle] < timeS) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The index of the nearest of the rising `timesS`, or null if none is within `reachS`. */
export function nearest(timesS, timeS, reachS) {
  const after = firstFrom(timesS, timeS);
  const distance = (index) => Math.abs((timesS[index] ?? Infinity) - timeS);
  const index = distance(after - 1) < distance(after) ? after - 1 : after;
  return distance(index) <= reachS ? index : null;
}

/** Whether marks, which never overlap, cover the whole of a stretch. */
function isMarked({ start_s, end_s }, marks) {
  const sharedS = (mark) => Math.max(Math.min(mark.end_s, end_s) - Math.max(mark.start_s, start_s), 0);
  return marks.reduce((totalS, mark) => totalS + sharedS(mark), 0) > 0.999 * (end_s - start_s);
}

export class Analysis {
  /** Only the first answer for a recording has its trace. `marks` are the stretches that the reader named. */
  constructor({ header, beats }, trace, marks = []) {
    this.header = header;
    this.result = header.result;
    this.durationS = header.result.summary.duration_s;
    this.clock = new Clock(header.result.summary.start_time);
    this.beats = beats; // one array for each column
    this.beatCount = beats.time_s.length;
    this.trace = trace;
    this.stretches = header.stretches.map((stretch) => {
      const [look, suspicion] = [this.kindOf(stretch), this.kindCalled(stretch.suspected)];
      return {
        ...stretch,
        look,
        suspicion,
        name: stretch.name ?? look.name,
        urgency: header.stretch_kinds.indexOf(look), // 0 is the most urgent
        corrected: stretch.marked ?? isMarked(stretch, marks),
      };
    });
    this.events = header.result.events ?? [];
    this.episodes = this.stretches.filter(({ label }) => label !== "SINUS");
  }

  look(beat) {
    return this.header.beat_looks[this.beats.label[beat]];
  }

  lookOf(label) {
    return this.header.beat_looks.find((look) => look.label === label);
  }

  /** The words and colour for a `label` of a stretch, and its `subtype` if it has one. */
  kindOf({ label, subtype = null }) {
    return this.header.stretch_kinds.find((kind) => kind.label === label && kind.subtype === subtype);
  }

  /** The same for one word, which is a label or a subtype. */
  kindCalled(word) {
    return this.header.stretch_kinds.find(({ label, subtype }) => (subtype ?? label) === word);
  }

  /** The looks of the labels that occur. */
  get looks() {
    return this.header.beat_looks.filter(({ label }) => this.result.summary.counts[label]);
  }

  isDoubtful(beat) {
    return this.beats.confidence[beat] < this.header.doubtful_below;
  }

  /** The first beat at or after `timeS`, or the number of beats if there is none. */
  beatFrom(timeS) {
    return firstFrom(this.beats.time_s, timeS);
  }

  /** The nearest beat, or null if there is none within `reachS`. */
  beatAt(timeS, reachS = 1e-3) {
    return nearest(this.beats.time_s, timeS, reachS);
  }

  /** The first beat from `startS` to `endS`, and the one after the last. */
  beatsBetween(startS, endS) {
    return [this.beatFrom(startS - 1e-6), this.beatFrom(endS + 1e-6)];
  }

  stretchesBetween(startS, endS) {
    return this.stretches.filter(({ start_s, end_s }) => start_s < endS && end_s > startS);
  }

  family(id) {
    return this.result.families.find((family) => family.id === id);
  }

  /** Every beat, the least confident first. */
  get byConfidence() {
    const { confidence } = this.beats;
    this.ranked ??= Uint32Array.from(confidence.keys()).sort(
      (a, b) => confidence[a] - confidence[b] || a - b,
    );
    return this.ranked;
  }
}
