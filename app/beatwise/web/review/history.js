// The steps of a review, which can be undone and redone.
//
// A step has an `edit`, or else the `field` of the work that it replaces, with its value `before` and `after`,
// and the words for what it `did`. A move is a `step`, made or, with `undone`, taken back.

export class History {
  #done;
  #undone = [];

  constructor(work) {
    this.work = work;
    this.#done = work.edits.map((edit) => ({ edit }));
  }

  get lastDone() {
    return this.#done.at(-1);
  }

  get lastUndone() {
    return this.#undone.at(-1);
  }

  forgetUndone() {
    this.#undone = [];
  }

  move({ step, undone }) {
    const { work } = this;
    if (step.edit) work.edits = undone ? work.edits.slice(0, -1) : [...work.edits, step.edit];
    else work[step.field] = undone ? step.before : step.after;
    [this.#done, this.#undone] = [this.#done, this.#undone].map((steps) =>
      steps.filter((one) => one !== step),
    );
    (undone ? this.#undone : this.#done).push(step);
  }

  /** Reverses `moves`, and leaves whatever else was done in between. */
  takeBack(moves) {
    for (const { step, undone } of moves.toReversed()) this.move({ step, undone: !undone });
  }
}
