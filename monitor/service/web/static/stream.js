// One stream: fetches what its panels need, and keeps track of what the user has chosen.

import { address, laidOver, link } from "./address.js";
import { drawAlarms } from "./alarms.js";
import { get, Refusal } from "./api.js";
import { batchPanel } from "./batches.js";
import { byId, element, fill, showTemplate, withAttributes } from "./dom.js";
import { drawEvents } from "./events.js";
import { History } from "./history.js";
import { drawAccuracy, drawLabForm, offerLabForm } from "./lab.js";
import { drawMoment, findMoment } from "./moment.js";
import { describePeriod, offerPeriods, sayLoading, showPeriod } from "./period.js";
import { drawPlane } from "./plane.js";
import { loadPlotly, removePlots } from "./plots.js";
import { drawSample } from "./sample.js";
import { drawTrend } from "./trend.js";
import { drawVerdict } from "./verdict.js";
import { drawVersions, loadVersions } from "./versions.js";

const AROUND_AN_ALARM = 400;

export function streamView(name, signal, refresh) {
  const root = ["streams", name];
  let normal, history, alarm, pairs, loaded, drawn, shown, view;
  /** The key of the sample that the user chose. Without one the panels follow the newest. */
  let chosen = null;

  const choose = (key) => {
    chosen = key;
    refresh();
  };
  const pick = (key) => {
    choose(key);
    byId("sample").scrollIntoView({ block: "nearest", behavior: "smooth" });
  };
  const step = (steps) => choose(history.beside(chosen ?? shown, steps)?.key ?? chosen);
  const ask = async (request) => {
    const reply = await request;
    signal.throwIfAborted();
    return reply;
  };
  // Unlike following a link, this keeps the elements, and with them the keyboard's place.
  const go = (period) => {
    const { model, response } = address();
    window.history.pushState(null, "", link({ stream: name, model, response, ...period, over: laidOver() }));
    choose(null);
  };

  showTemplate("stream");
  fill(byId("place"), name);
  signal.addEventListener("abort", removePlots);
  addEventListener("resize", refresh, { signal });
  byId("subject").onchange = byId("count").onchange = refresh;
  byId("earlier").onclick = () => step(-1);
  byId("later").onclick = () => step(1);
  byId("newest").onclick = () => choose(null);
  offerPeriods(go, () => history?.past);
  const drawBatches = batchPanel(ask, refresh);
  offerLabForm(name, () => {
    history?.expire();
    refresh();
  });

  async function load(path, model, alarms) {
    const { since, until, ...place } = address();
    normal = await ask(get(path));
    drawVersions(await ask(loadVersions(path)), model);
    alarm = place.alarm && (await ask(findMoment(place, alarms)));
    let period = since || until ? { since, until } : null;
    if (alarm) period = { around: alarm.at, count: AROUND_AN_ALARM, variable: alarm.variables };
    if (period) sayLoading();
    history = new History(path, Number(byId("count").value), period);
    await ask(history.update());
    if (alarm) chosen = history.results.findLast(({ time }) => time === alarm.at)?.key ?? null;
    showPeriod(history.past ?? {});
    drawn = pairs = null;
  }

  return async () => {
    const [{ service, stream }, { alarms }] = await ask(Promise.all([get(root), get(["alarms"], { stream: name })]));
    drawVerdict(stream);
    drawAlarms(alarms, service, refresh);
    drawLabForm(stream, service);
    const { model, response } = subject(stream);
    const path = [...root, "models", model.name];
    const wanted = JSON.stringify([service.started, model.name, model.version, byId("count").value, { ...address(), over: 0 }]);
    const labText = history?.labText;
    if (loaded !== wanted) {
      // After a restart the store may be another, where the same key is another sample.
      if (!loaded?.includes(service.started)) chosen = null;
      await load(path, model, alarms);
      loaded = wanted;
    } else if (await ask(history.update())) drawn = null;
    if (labText !== history.labText) pairs = null;
    pairs ??= (await ask(get([...path, "lab"], history.span))).pairs;
    describePeriod(path, history, { model: model.name, response, at: alarm?.at });
    drawEvents(history, pick);
    await ask(loadPlotly());

    const key = chosen ?? history.newest(model.result)?.key;
    const following = chosen === null;
    const picture = JSON.stringify([response, key, following, model.limits, model.accuracy, innerWidth]);
    // The model may have been swapped between two requests. The next round then loads it.
    if (drawn !== picture && normal.version === model.version) {
      const sample = key && (await ask(get([...path, "results", key]).catch(nullIfGone)));
      view = { model, normal, response, history, sample, following, pick, go };
      const panels = [drawTrend, drawPlane, drawSample].map((draw) => draw(view));
      await ask(Promise.all([...panels, drawMoment(alarm, address().alarm, view), drawAccuracy(view, pairs)]));
      // On a phone, an alert's link would else open on everything but its alarm.
      if (alarm && !shown) byId("moment").scrollIntoView({ block: "nearest" });
      [drawn, shown] = [picture, key];
      byId("earlier").disabled = !history.beside(key, -1);
      byId("later").disabled = !history.beside(key, 1);
      byId("newest").disabled = following;
      byId("newest").hidden = Boolean(history.past);
    }
    if (drawn === picture) await drawBatches(path, view, JSON.stringify([history.results.at(-1)?.key, history.labText, stream.state]));
    return service;
  };
}

/**
 * Offers every response of every model, and gives the one that is chosen. At first, that of the address or one of a
 * model in alarm. A model that only monitors has the response null.
 */
function subject(stream) {
  const [select, asked] = [byId("subject"), address()];
  const subjects = stream.models.flatMap((model) =>
    (model.responses.length ? model.responses : [null]).map((response) => ({
      model,
      response,
      value: JSON.stringify([model.name, response]),
    })),
  );
  const current =
    subjects.find(({ value }) => value === select.value) ??
    subjects.find(({ model, response }) => model.name === asked.model && (asked.response ?? response) === response) ??
    subjects.find(({ model }) => model.alarms.length) ??
    subjects[0];
  const option = ({ model, response, value }) => {
    const of = response && model.name !== response && `, model ${model.name}`;
    const label = [response ?? model.name, of, model.shadow && " (shadow)"];
    return withAttributes(element("option", label), { value });
  };
  fill(select, subjects.map(option));
  if (select.value !== current.value) select.value = current.value;
  select.hidden = subjects.length < 2;
  return current;
}

function nullIfGone(error) {
  if (error instanceof Refusal && error.status === 404) return null;
  throw error;
}
