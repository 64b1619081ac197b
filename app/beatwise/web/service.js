// Requests to the service. It keeps nothing, so the page holds the analysis, and sends it with each correction.

import { EventStream, fromBase64 } from "./event-stream.js";

export class Problem extends Error {
  /** `field` names the input that would mend it, where one would. */
  constructor(detail, { code, field, status } = {}) {
    super(detail);
    Object.assign(this, { code, field, status });
  }
}

export async function listModels(key) {
  return JSON.parse(await (await send("GET", "v1/models", { key })).text());
}

export async function exampleFile(request) {
  return new File([await send("GET", "example.json", request)], "Example (MIT-BIH 208).json");
}

/**
 * Analyses `files`. Resolves to the `answer`, an ArrayBuffer in the `viewer` format, and to the `saved` request
 * if they are one. Its corrections are left to the caller, since a review starts from the model's own answer.
 */
export async function analyse(files, { fields, model, waves }, request) {
  const saved = await savedRequest(files);
  const post = async (include) => {
    const [route, body] = requestBody(files, saved, fields, model, [
      ...include,
      "questions",
      "families",
      "state",
    ]);
    const answer = await send("POST", `v1/${route}?format=viewer`, { ...request, body, streamed: true });
    return { answer: answer instanceof Blob ? await answer.arrayBuffer() : answer, saved };
  };
  try {
    return await post(waves ? ["waves"] : []);
  } catch (problem) {
    // Only the service can tell that a file holds RR intervals, which have no waves.
    if (problem.code === "needs_waveform" && problem.field === "include") return post([]);
    throw problem;
  }
}

/** Has an earlier analysis judged again in the light of `fields.corrections`, and resolves to it as a Blob. */
export function judge(state, fields, format, request) {
  const body = new FormData();
  body.append("state", state);
  for (const [name, value] of Object.entries(fields)) {
    if (value) body.append(name, typeof value === "object" ? new Blob([JSON.stringify(value)]) : value);
  }
  return send("POST", `v1/review?format=${format}`, { ...request, body });
}

function requestBody(files, saved, fields, model, include) {
  // Only the route for files takes these options.
  if (saved && !fields.leads && !fields.kind && fields.unit !== "samples") {
    const { fs, unit, mains_hz } = fields;
    const given = { fs: fs && Number(fs), unit, mains_hz: mains_hz && Number(mains_hz) };
    const overrides = Object.fromEntries(Object.entries(given).filter(([, value]) => value));
    const body = JSON.stringify({
      ...saved,
      ...overrides,
      corrections: undefined,
      model: model || undefined,
      include,
    });
    return ["rr" in saved ? "rr" : "ecg", new Blob([body], { type: "application/json" })];
  }
  const form = new FormData();
  for (const [name, value] of Object.entries({ ...fields, model, include: include.join() })) {
    if (value) form.append(name, value);
  }
  for (const file of files) form.append("files", file);
  return ["files", form];
}

/** The body of a request to /v1/ecg or /v1/rr, if that is what the file holds. */
async function savedRequest([file, ...others]) {
  if (others.length || !file.name.toLowerCase().endsWith(".json")) return null;
  try {
    const content = JSON.parse(await file.text());
    return "signal" in content || "rr" in content ? content : null;
  } catch {
    return null; // the service says what is wrong with it
  }
}

// XMLHttpRequest, because fetch does not report the progress of an upload.
function send(method, url, { body, key, signal, streamed, progress = () => {} } = {}) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    if (key && !/^[ -~]+$/.test(key)) {
      throw new Problem("The API key holds a character that no key has. Paste it again.", { field: "key" });
    }
    const request = new XMLHttpRequest();
    const share = (event) => (event.lengthComputable ? event.loaded / event.total : null);
    request.open(method, url);
    const stream = new EventStream((fraction) => progress("Analysing", fraction));
    const isStream = () => request.responseType === "text";
    if (streamed) request.setRequestHeader("Accept", "text/event-stream");
    request.onreadystatechange = () => {
      if (request.readyState !== request.HEADERS_RECEIVED) return;
      request.responseType = request.getResponseHeader("Content-Type")?.includes("event-stream")
        ? "text"
        : "blob";
    };
    if (key) request.setRequestHeader("Authorization", `Bearer ${key}`);
    request.upload.onprogress = (event) => progress("Sending", share(event));
    request.upload.onload = () => progress("Analysing", null);
    request.onprogress = (event) => {
      if (isStream() && !stream.closing) stream.follow(request.responseText);
      else progress("Receiving", share(event));
    };
    request.onload = () => {
      if (request.status >= 300) return refusal(request, key).then(reject);
      if (isStream()) outcome(stream.finish(request.responseText)).then(resolve, reject);
      else resolve(request.response);
    };
    request.onerror = () => reject(new Problem(NO_ANSWER));
    request.onabort = () => reject(signal.reason);
    signal?.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}

async function outcome(event) {
  if (!event) throw new Problem("The service's answer was cut short. Try again.");
  const content = JSON.parse(event.data);
  if (event.name === "problem") throw new Problem(content.detail, content);
  return fromBase64(content.base64);
}

const NO_ANSWER =
  "The service did not answer. It may be down, the file may be over its size limit, " +
  "or the file may have changed since it was opened.";
const PROXY_REFUSALS = {
  413: "The file is larger than the service accepts.",
  502: "The service is not running. Try again in a moment.",
  503: "The service is busy. Try again in a moment.",
  504: "The analysis took longer than the network allows. Send a shorter recording.",
};

async function refusal({ status, response }, key) {
  if (status === 401) {
    return new Problem(key ? "The API key was not accepted." : "This service needs an API key.", {
      field: "key",
    });
  }
  try {
    const problem = JSON.parse(await response.text());
    if (typeof problem.detail === "string") return new Problem(problem.detail, problem);
  } catch {
    // A proxy answered in the service's place.
  }
  return new Problem(PROXY_REFUSALS[status] ?? `The service answered with HTTP status ${status}.`);
}
