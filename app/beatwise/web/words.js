// The service names a field as the API does. The page names it by its label.

const LABELS = {
  fs: "Sampling rate",
  kind: "It holds",
  unit: "Unit",
  leads: "Leads",
  mains_hz: "Mains",
  start_time: "Start of the recording",
  bradycardia_bpm: "Slow under",
  tachycardia_bpm: "Fast over",
  pause_s: "Pause from",
  patient: "Patient",
  patient_id: "Patient ID",
  order: "Order number",
  conclusion: "Conclusion",
  reader: "Read by",
  status: "Status",
};
// Parts of a request that have no field on the page.
const PARTS = {
  signal: "The recording",
  rr: "The RR series",
  state: "The saved analysis",
  corrections: "The list of corrections",
  events: "The diary",
  strips: "The list of strips",
};
const ITEMS = { corrections: "A correction", events: "An event", strips: "A strip" };
const ITEM_PARTS = { time_s: "time", start_s: "start", end_s: "end" };
const KINDS = { ecg: "an ECG", rr: "RR intervals" };

const FIELD = `(${Object.keys(LABELS).join("|")})`;
const quoted = (field) => `“${LABELS[field]}”`;
const pattern = (source) => new RegExp(source, "g");

// "unit" and "leads" are also plain words, so only their place in a sentence shows that a field is meant.
const REWORDINGS = [
  [/ \(fs\)/g, () => ""],
  [/ Send it as the analysis gave it.*/g, () => " Open the recording again."],
  [/\b(kind(?::| is)) (ecg|rr)\b/g, (_, start, kind) => `${start} ${KINDS[kind]}`],
  [pattern(`\\b${FIELD}: (?=an ECG|RR intervals|samples|ms )`), (_, field) => `${quoted(field)} to `],
  [pattern(`\\b([Ll])eave ${FIELD} out`), (_, l, field) => `${l}eave ${quoted(field)} blank`],
  [pattern(`\\b([Ss]end|[Cc]heck) ${FIELD}\\b(?! of)`), (_, verb, field) => `${verb} ${quoted(field)}`],
  [/\bin leads(?=[.,]| have| differ)/g, () => `in ${quoted("leads")}`],
  [pattern(`^${FIELD}\\b`), (_, field) => quoted(field)],
  [/(?<![\w./-])(fs|[a-z]+_[a-z]+)(?![\w/-]|\.\w)/g, (word) => (word in LABELS ? quoted(word) : word)],
  [/\b([Ss])end (?=“)/g, (_, s) => `${s}et `],
  [
    /\b(corrections|events|strips)\[\d+\](?:\.(\w+))?/g,
    (_, list, part) => ITEMS[list] + (part ? `'s ${ITEM_PARTS[part] ?? part}` : ""),
  ],
  [pattern(`^(${Object.keys(PARTS).join("|")}) `), (_, part) => `${PARTS[part]} `],
  [/\bintervals in rr\b/g, () => "intervals"],
];

export const inPageWords = (message) =>
  REWORDINGS.reduce((text, [found, reword]) => text.replace(found, reword), message);
