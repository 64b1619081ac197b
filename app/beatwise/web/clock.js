// Moments of a recording in words: the time of day where its start is known, and else the time since the start.

const DAY_S = 86_400;
const TYPED = /^(\d{1,3}):([0-5]\d)(?::([0-5]\d))?\s*([ap]\.?m\.?)?\s*(?:\(?\+(\d+)\)?)?$/i;

export class Clock {
  /** `startTime` is ISO 8601. Its hours are taken as written: the patient's clock, not the reader's. */
  constructor(startTime) {
    const [, date, hours, minutes, seconds] = /^(.{10})T(\d\d):(\d\d):([\d.]+)/.exec(startTime ?? "") ?? [];
    this.date = date;
    this.startS = date ? 3600 * hours + 60 * minutes + Number(seconds) : 0; // since midnight
  }

  /** 4:05, or 1:04:05 from the first hour on; as a time of day 09:41:00, with (+1) after the first midnight. */
  at(timeS) {
    return this.time(timeS) + this.day(timeS);
  }

  /** To a tenth of a second. */
  exactly(timeS) {
    return `${this.time(timeS)}.${Math.floor((this.startS + timeS + 1e-6) * 10) % 10}${this.day(timeS)}`;
  }

  /** A time of day without its seconds. */
  minute(timeS) {
    return this.time(timeS).slice(0, 5) + this.day(timeS);
  }

  time(timeS) {
    const whole = Math.floor(this.startS + timeS + 1e-6);
    const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
    const two = (number) => String(number).padStart(2, "0");
    if (this.date) return `${two(hours % 24)}:${two(minutes)}:${two(whole % 60)}`;
    return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
  }

  day(timeS) {
    const days = Math.floor((this.startS + timeS + 1e-6) / DAY_S);
    return this.date && days ? ` (+${days})` : "";
  }

  /** The `timeS` of a moment typed as the page writes it, or else the `fault` in it. */
  read(text, durationS) {
    const [, first, second, third, half, days] = TYPED.exec(text.normalize("NFKC").trim()) ?? [];
    const outside = { fault: `The recording runs from ${this.at(0)} to ${this.at(durationS)}.` };
    if (!this.date) {
      // In a long recording, 14:30 is more likely a time of day than a quarter of an hour.
      if (!first || half || days || (!third && durationS > 3600))
        return {
          fault: "Type the time since the start, as 0:04:05. For times of day, set the start under Report.",
        };
      const timeS = [first, second, third].filter(Boolean).reduce((sum, part) => 60 * sum + Number(part), 0);
      return timeS < durationS ? { timeS } : outside;
    }
    if (!first || first > (half ? 12 : 23)) return { fault: "Type the time of day, as 14:30 or 14:30:15." };
    const hours = half ? (first % 12) + (/p/i.test(half) ? 12 : 0) : Number(first);
    const onFirstDayS = 3600 * hours + 60 * second + Number(third ?? 0) - this.startS;
    const possible = days ? [Number(days)] : Array(Math.ceil(durationS / DAY_S) + 1).keys();
    const timesS = [...possible]
      .map((day) => onFirstDayS + day * DAY_S)
      .filter((timeS) => timeS > (third ? -1 : -60) && timeS < durationS); // the start may lie within that minute
    if (timesS.length > 1)
      return { fault: "That time comes more than once. Add +0 for the first date, or +1 for the next." };
    return timesS.length ? { timeS: Math.max(timesS[0], 0) } : outside;
  }

  /** The moments from `fromS` to `toS` at which the clock shows a multiple of `stepS`. */
  ticks(fromS, toS, stepS) {
    const firstS = Math.ceil((this.startS + fromS) / stepS) * stepS - this.startS;
    return Array.from({ length: Math.floor((toS - firstS) / stepS) + 1 }, (_, step) => firstS + step * stepS);
  }
}
