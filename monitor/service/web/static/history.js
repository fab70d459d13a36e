// One model's results on one stream, and the stream's events: the newest, or those of a period.

import { get } from "./api.js";

/** A long period that the service has not yet summarised is read row by row. */
const PATIENCE = 120_000;
const AGAIN = 5000;

export class History {
  /** In order of arrival; in a period, of time. */
  results = [];
  /** Lab values by the key of their sample. */
  labs = new Map();
  labText = null;
  events = [];
  moreEvents = false;
  /** For a period, what the service says of it: `since`, `until`, `samples` and so on. */
  past = null;
  #cursor = 0;
  #due = 0;

  /** `period` is null, or the query that names one. */
  constructor(path, count, period) {
    Object.assign(this, { path, count, period });
  }

  get span() {
    return { since: this.past?.since, until: this.past?.until };
  }

  expire() {
    this.#due = 0;
  }

  /** Whether the results changed. Live, it asks only for what is new. */
  async update() {
    if (Date.now() < this.#due) return false;
    const query = this.period ?? { count: this.count, after: this.#cursor };
    const { cursor, results, labs, ...past } = await get([...this.path, "results"], query, PATIENCE);
    const labText = JSON.stringify(labs);
    const changed = labText !== this.labText || (this.period ? past.samples !== this.past.samples : results.length > 0);
    this.results = this.period ? results : [...this.results, ...results].slice(-this.count);
    this.labs = new Map(labs.map(({ key, values }) => [key, values]));
    [this.#cursor, this.labText, this.past] = [cursor, labText, this.period && past];
    ({ events: this.events, more: this.moreEvents } = await get([...this.path.slice(0, 2), "events"], this.span));
    // What follows a fresh alarm is still coming in.
    if (this.period) this.#due = this.period.around ? Date.now() + AGAIN : Infinity;
    return changed;
  }

  /** The stored twin of the result at the top of the page, so that the two agree. Else the last that is not late. */
  newest(current) {
    const timely = this.results.filter((result) => !result.late);
    const twin = timely.findLast(({ time, id }) => time === current?.time && id === current.id);
    return twin ?? timely.at(-1) ?? this.results.at(-1);
  }

  /** The result `steps` after the one with this key. */
  beside(key, steps) {
    const at = this.results.findIndex((result) => result.key === key);
    return at < 0 ? undefined : this.results[at + steps];
  }
}
