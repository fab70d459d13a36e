// One model's recent results on one stream, kept up to date by asking only for what is new.

import { get } from "./api.js";

export class History {
  /** In order of arrival. */
  results = [];
  /** Lab values by the key of their sample. */
  labs = new Map();
  #cursor = 0;
  #labText = null;

  constructor(path, count) {
    this.path = path;
    this.count = count;
  }

  /** Whether anything changed. */
  async update() {
    const { cursor, results, labs } = await get([...this.path, "results"], {
      count: this.count,
      after: this.#cursor,
    });
    const labText = JSON.stringify(labs);
    const changed = results.length > 0 || labText !== this.#labText;
    this.results = [...this.results, ...results].slice(-this.count);
    this.labs = new Map(labs.map(({ key, values }) => [key, values]));
    this.#cursor = cursor;
    this.#labText = labText;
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
