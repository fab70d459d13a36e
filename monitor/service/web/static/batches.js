// The stream's batches: their list, and which of them are laid over the one that is shown.

import { laidOver, layOver, link } from "./address.js";
import { get } from "./api.js";
import { drawCorridor, MOST_BATCHES } from "./corridor.js";
import { byId, element, fill, keepingFocus, withAttributes } from "./dom.js";
import { age, figure, moment } from "./format.js";
import { unit } from "./legend.js";
import { badge, KINDS, severity } from "./states.js";

const FEW = 6;
/** A batch is read whole, so a fast stream is not followed sample by sample. */
const AGAIN = 4000;

const labelOf = ({ name, since }) => name ?? `of ${moment(since)}`;

/** Gives a function that brings the panel up to date. `news` changes whenever the batches may have. */
export function batchPanel(ask, refresh) {
  let [list, corridor, loaded, drawn, heard] = [];
  let [all, due] = [false, 0];
  byId("batch-rows").onchange = ({ target }) => {
    layOver(target.value, target.checked);
    refresh();
  };
  byId("all-variables").onclick = () => {
    all = !all;
    refresh();
  };

  return async (path, view, news) => {
    const { model, history, sample, following } = view;
    byId("batches").hidden = !model.batches && !history.results.some((result) => result.batch);
    if (byId("batches").hidden) return;
    // For a batch model it is the main picture. It is moved, not just styled, so that the Tab key follows the eye.
    const above = byId(model.batches ? "moment" : "plots");
    if (above.nextElementSibling !== byId("batches")) above.after(byId("batches"));
    const wanted = JSON.stringify([path, model.version, sample?.result.batch, following || sample?.result.key, location.hash]);
    if (loaded !== wanted || (heard !== news && Date.now() >= due)) {
      list = await ask(get([...path, "batches"]));
      list.shown = holding(list.batches, sample?.result);
      const over = laidOver().flatMap((id) => list.batches.find((one) => one.id === id) ?? []);
      const laid = [...new Set([list.shown ?? [], over].flat())].slice(0, MOST_BATCHES);
      corridor = laid.length && (await ask(get([...path, "corridor"], { batch: laid.map(({ id }) => id) })));
      [loaded, heard, due, drawn] = [wanted, news, Date.now() + AGAIN, null];
    }
    const picture = JSON.stringify([all, innerWidth]);
    if (drawn === picture) return;
    drawList(path[1], list, view);
    describe(list, corridor, all, model);
    if (corridor) {
      for (const one of corridor.batches) one.label = labelOf(list.batches.find(({ id }) => id === one.id));
      await ask(drawCorridor(corridor, all ? Infinity : FEW, view));
    }
    drawn = picture;
  };
}

function holding(batches, result) {
  const time = Date.parse(result?.time);
  const begun = batches.filter(({ name, since }) => Date.parse(since) <= time && (result.batch ?? name) === name);
  return begun.find(({ until }) => time < Date.parse(until)) ?? begun[0];
}

function describe({ shown, more }, corridor, all, model) {
  const title = shown ? `Batch ${labelOf(shown)}${shown.running ? ", running" : ""}` : "Batches";
  fill(byId("batch-title"), title);
  byId("corridor").hidden = byId("corridor-key").hidden = !corridor;
  byId("all-variables").hidden = !corridor || corridor.variables.length <= FEW;
  fill(byId("all-variables"), all ? "Show fewer" : `Show all ${corridor?.variables?.length} variables`);
  const meaning = model.batches
    ? `Grey: the corridor of normal batches, ± ${corridor?.width} SD. ◆ flagged, and outside it. Those furthest off come first.`
    : "By the time since each began. Only a batch model has a corridor.";
  const empty = corridor ? corridor.batches.filter(({ samples }) => !samples.length).length : 0;
  fill(
    byId("batch-note"),
    corridor ? meaning : "No batch is shown. Tick one in the list.",
    empty > 0 && " A batch without a line has no sample that this model could place.",
    more && " Only the newest batches are listed.",
  );
}

function drawList(stream, { batches, shown }, { model, response, normal }) {
  const over = laidOver();
  const full = batches.filter((batch) => batch === shown || over.includes(batch.id)).length >= MOST_BATCHES;
  const own = (values) => (values && Object.hasOwn(values, response) ? values[response] : null);
  const amount = (value) => figure(value) + unit(normal.legend, response);
  const item = (batch) => {
    const { id, since, until, alarms, running } = batch;
    const [label, ticked] = [labelOf(batch), batch === shown || over.includes(id)];
    const box = withAttributes(element("input"), { id: `over-${id}`, type: "checkbox", value: id, "aria-label": `Show batch ${label}` });
    box.toggleAttribute("checked", ticked);
    box.toggleAttribute("disabled", batch === shown || (!ticked && full));
    const href = link({ stream, model: model.name, response, since, until });
    const [forecast, lab] = [own(batch.forecast), own(batch.lab)];
    const figures = [
      `${batch.name ? `${moment(since)}, ` : ""}${age((Date.parse(until) - Date.parse(since)) / 1000)}`,
      forecast && [" · forecast ", forecast.trusted ? amount(forecast.value) : [element("s", amount(forecast.value)), " (not trusted)"]],
      model.batches && lab !== null && ` · lab ${amount(lab)}`,
    ];
    return element(
      "li",
      element(
        "div",
        box,
        withAttributes(element("a", `Batch ${label}`), { id: `open-${id}`, href }),
        running && element("b", "running"),
        alarms?.map((kind) => badge(severity(kind), KINDS[kind])),
      ),
      element("p.note", figures),
    );
  };
  const place = byId("batch-rows");
  keepingFocus(place, () => fill(place, batches.length ? batches.map(item) : element("li.note", "No batch is stored.")));
  // A box that the user has touched no longer follows its attribute.
  for (const box of place.querySelectorAll("input")) box.checked = box.defaultChecked;
}
