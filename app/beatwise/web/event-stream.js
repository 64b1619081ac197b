// An answer that comes as server-sent events: `progress` while the service works, then `result` or `problem`.

const HEAD = /^event: ?(\w+)\r?\ndata: ?/m;
const BASE64_CHUNK = 2 ** 22;

export class EventStream {
  #read = 0; // characters
  #last = null; // the name of the closing event, whose data starts at #read

  constructor(onFraction) {
    this.onFraction = onFraction;
  }

  /** True once the closing event has begun. A day's result is too long to search again with each piece. */
  get closing() {
    return this.#last !== null;
  }

  /** Reports the progress in `text`, which is all that has arrived. */
  follow(text) {
    while (!this.closing) {
      const head = HEAD.exec(text.slice(this.#read));
      if (!head) return;
      const start = this.#read + head.index + head[0].length;
      if (head[1] !== "progress") {
        if (start < text.length) [this.#last, this.#read] = [head[1], start];
        return;
      }
      const end = text.indexOf("\n", start);
      if (end < 0) return;
      this.onFraction(JSON.parse(text.slice(start, end)).fraction);
      this.#read = end;
    }
  }

  /** The closing event of the whole `text`, or null if the stream was cut short. */
  finish(text) {
    this.follow(text);
    const end = text.indexOf("\n", this.#read);
    return this.closing && end >= 0 ? { name: this.#last, data: text.slice(this.#read, end).trim() } : null;
  }
}

/** The ArrayBuffer that `text` encodes. */
export function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text).buffer;
  const padding = text.endsWith("==") ? 2 : Number(text.endsWith("="));
  const bytes = new Uint8Array((3 * text.length) / 4 - padding);
  let filled = 0;
  for (let start = 0; start < text.length; start += BASE64_CHUNK) {
    const chunk = atob(text.slice(start, start + BASE64_CHUNK));
    for (let index = 0; index < chunk.length; index++) bytes[filled++] = chunk.charCodeAt(index);
  }
  return bytes.buffer;
}
