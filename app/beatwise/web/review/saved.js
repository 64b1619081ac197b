// The file that holds a review. Every version must open in every later release: docs/viewer.md has the layout.

import { unpack } from "../analysis.js";
import { TYPED } from "./report.js";

export const SUFFIX = ".bwreview";
const MAGIC = "Beatwise review\n";
const VERSION = 2;
const HEADER_AT = MAGIC.length + 4;
const WORK_1 = ["edits", "settings", "patient", "conclusion", "strips", "suggested_strips"];
const WORK_2 = ["events", "patient_id", "order", "reader", "status"]; // added by format 2

export async function isSaved(file) {
  const start = await file.slice(0, MAGIC.length).text();
  return start === MAGIC || file.name.toLowerCase().endsWith(SUFFIX);
}

export function savedFile({ name, first, work, seen, accepted, view }) {
  const place_s = view.page.startS;
  const header = new Blob([JSON.stringify({ version: VERSION, name, place_s, ...work, seen, accepted })]);
  const length = new DataView(new ArrayBuffer(4));
  length.setUint32(0, header.size, true);
  return new Blob([MAGIC, length, header, first.buffer], { type: "application/octet-stream" });
}

export async function readSaved(file) {
  if ((await file.slice(0, MAGIC.length).text()) !== MAGIC) throw new Error("It is not a saved review.");
  const [header, rest] = await unlessDamaged(async () => {
    const end =
      HEADER_AT + new DataView(await file.slice(MAGIC.length, HEADER_AT).arrayBuffer()).getUint32(0, true);
    return [JSON.parse(await file.slice(HEADER_AT, end).text()), file.slice(end)];
  });
  if (header?.version > VERSION)
    throw new Error(
      `It is in format ${header.version}, from a newer Beatwise. Upgrade the service to open it.`,
    );
  return unlessDamaged(async () => {
    const { version, name, place_s, seen = [], accepted } = header;
    const fields = version === 1 ? WORK_1 : [...WORK_1, ...WORK_2];
    const work = Object.fromEntries(fields.map((field) => [field, header[field]]));
    const { edits, settings, strips, events = [] } = work;
    const first = unpack(await rest.arrayBuffer());
    const texts = [
      name,
      ...TYPED.filter((field) => field in work).map((field) => work[field]),
      ...strips.map(({ title }) => (title === null ? "" : title)),
      ...edits.map(({ label }) => label),
      ...events.map(({ text }) => text),
    ];
    const numbers = [
      version,
      place_s,
      ...strips.flatMap(({ start_s, about_s = [] }) => [start_s, ...about_s]),
      ...edits.flatMap(numbersOf),
      ...events.map(({ time_s }) => time_s),
      ...seen.flatMap(([startS, endS]) => [startS, endS]),
    ];
    const whole = texts.every((text) => typeof text === "string") && numbers.every(Number.isFinite);
    if (!whole || !first.state || settings.constructor !== Object || Object.values(work).includes(undefined))
      throw new TypeError("A field is missing.");
    return { name, first, placeS: place_s, work, seen, accepted };
  });
}

const numbersOf = (edit) => edit.times_s ?? edit.family ?? [edit.start_s, edit.end_s];

async function unlessDamaged(read) {
  try {
    return await read();
  } catch (cause) {
    throw new Error("The file is damaged or was cut short.", { cause });
  }
}
