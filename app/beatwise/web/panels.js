// The tabs beside the paper. The up and down arrows step through the list of the one that is open.

import { byId } from "./dom.js";
import { bindButtons, bindKeys } from "./keys.js";

export class Panels {
  #steps = {};

  constructor(signal) {
    this.tabs = [...byId("tabs").children];
    const enter = (name) => {
      this.open(name);
      // A form is opened to type in, and from any other panel Tab goes on into it.
      (byId(name).querySelector("input") ?? byId(name)).focus({ preventScroll: true });
    };
    const keys = Object.fromEntries(
      this.tabs.map(({ dataset }) => [dataset.key, () => enter(dataset.panel)]),
    );
    const step = (direction) => (this.#steps[this.name] ? void this.#steps[this.name](direction) : false);
    bindKeys({ ...keys, ArrowDown: () => step(1), ArrowUp: () => step(-1) }, signal);
    bindButtons(byId("tabs"), keys, signal);
    this.open("summary");
  }

  open(name) {
    this.name = name;
    for (const tab of this.tabs) {
      tab.ariaPressed = tab.dataset.panel === name;
      byId(tab.dataset.panel).hidden = tab.dataset.panel !== name;
    }
  }

  onArrows(name, step) {
    this.#steps[name] = step;
  }

  /** Scrolls a panel to one of its items. The page stays still, so that the paper stays in sight. */
  reveal(item) {
    const panel = item.closest(".panel");
    const [inner, outer] = [item, panel].map((node) => node.getBoundingClientRect());
    const [top, bottom] = [outer.top + 60, Math.min(outer.bottom, innerHeight) - 20];
    panel.scrollTop += Math.min(inner.top - top, 0) || Math.max(inner.bottom - bottom, 0);
  }
}
