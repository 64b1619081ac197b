// The list of episodes and unreadable stretches: one kind or all, in the order that the reader picks.

import { badge, byId, count, element, percent } from "./dom.js";
import { leadingTo, line, table } from "./tables.js";

const AT_ONCE = 100;
const longestFirst = (a, b) => b.end_s - b.start_s - (a.end_s - a.start_s);
const ORDERS = {
  urgency: (a, b) => a.urgency - b.urgency || longestFirst(a, b),
  length: longestFirst,
  fastest: (a, b) => (b.rate_bpm ?? 0) - (a.rate_bpm ?? 0),
  slowest: (a, b) => (a.rate_bpm ?? 1e3) - (b.rate_bpm ?? 1e3),
  time: (a, b) => a.start_s - b.start_s,
};

export function showEpisodes(view, panels, signal) {
  const [kind, order] = [byId("episode-kind"), byId("episode-order")];
  let [listed, lines, limit] = [[], [], AT_ONCE];
  let position = -1; // of the episode that was selected last; half-way between two once it has been corrected away
  let followed;

  const mark = () => {
    const index = listed.indexOf(view.selected?.stretch);
    lines.forEach((row, other) => (row.ariaCurrent = other === index));
    if (index < 0 || listed[index] === followed) return;
    [position, followed] = [index, listed[index]];
    if (index >= limit) list(index + AT_ONCE);
    panels.reveal(lines[index]);
  };
  const list = (most) => {
    limit = most;
    lines = listed.slice(0, limit).map((stretch) => episodeLine(view, stretch));
    const more = element(
      "button",
      { onclick: leadingTo(() => list(4 * limit)) },
      `Show more of ${count(listed.length)}`,
    );
    byId("episode-list").replaceChildren(
      lines.length ? table(["", "From", "Lasts", "bpm", "Conf."], lines) : "None found.",
      listed.length > limit ? more : "",
    );
    mark();
  };
  const sort = () => {
    const notable = view.analysis.stretches.filter(({ label, subtype }) => label !== "SINUS" || subtype);
    offerKinds(kind, notable);
    listed = notable.filter(({ look }) => !kind.value || look.name === kind.value).sort(ORDERS[order.value]);
  };
  const sortAnew = () => {
    [position, followed] = [-1, undefined];
    sort();
    list(AT_ONCE);
  };
  const sortAgain = () => {
    // The reader goes on from where they were, though that episode may now be gone.
    const identity = ({ look, start_s, end_s }) => `${look.name} ${start_s} ${end_s}`;
    const ahead = listed.slice(Math.floor(position) + 1).map(identity);
    sort();
    const places = new Map(listed.map((stretch, index) => [identity(stretch), index]));
    if (position > -1) position = (places.get(ahead.find((name) => places.has(name))) ?? listed.length) - 0.5;
    followed = view.selected?.stretch; // under a new name it stands elsewhere in the list
    list(limit);
  };
  kind.value = "";
  for (const picker of [kind, order]) picker.addEventListener("change", sortAnew, { signal });
  panels.onArrows("episodes", (direction) => {
    const next = listed[direction > 0 ? Math.floor(position) + 1 : Math.ceil(position) - 1];
    if (next) view.selectSpan(next);
  });
  view.on("page", mark, signal);
  view.withEachAnalysis(sortAgain, signal);
}

/** A kind that has been corrected away stays on offer while it is picked. */
function offerKinds(picker, stretches) {
  const picked = picker.value;
  const counts = new Map(picked ? [[picked, 0]] : []);
  for (const { look } of stretches.toSorted(ORDERS.urgency))
    counts.set(look.name, (counts.get(look.name) ?? 0) + 1);
  picker.replaceChildren(
    new Option(`All (${count(stretches.length)})`, ""),
    ...[...counts].map(([name, number]) => new Option(`${name} (${count(number)})`, name)),
  );
  picker.value = picked;
}

function episodeLine(view, stretch) {
  const { look, suspicion, start_s, lasts, rate_bpm, confidence, corrected } = stretch;
  const standing = corrected ? "✓" : confidence === null ? "" : percent(confidence);
  const cells = [
    suspicion ? `${suspicion.mark}?` : look.mark,
    view.analysis.clock.at(start_s),
    lasts,
    rate_bpm ? count(rate_bpm) : "",
    standing,
  ];
  return Object.assign(
    line(cells, () => view.selectSpan(stretch), badge(look.colour)),
    { title: stretch.name },
  );
}
