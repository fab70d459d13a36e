// One stream: fetches what its panels need, and keeps track of what the user has chosen.

import { get, Refusal } from "./api.js";
import { byId, element, fill, showTemplate, withAttributes } from "./dom.js";
import { drawEvents } from "./events.js";
import { History } from "./history.js";
import { drawPlane } from "./plane.js";
import { loadPlotly, removePlots } from "./plots.js";
import { drawSample } from "./sample.js";
import { drawTrend } from "./trend.js";
import { drawVerdict } from "./verdict.js";

export function streamView(name, signal, refresh) {
  const root = ["streams", name];
  let normal, history, loaded, drawn, shown;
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

  showTemplate("stream");
  fill(byId("place"), name);
  signal.addEventListener("abort", removePlots);
  addEventListener("resize", refresh, { signal });
  byId("subject").onchange = byId("count").onchange = refresh;
  byId("earlier").onclick = () => step(-1);
  byId("later").onclick = () => step(1);
  byId("newest").onclick = () => choose(null);

  return async () => {
    const { service, stream } = await ask(get(root));
    drawVerdict(stream);
    const { model, response } = subject(stream);
    const path = [...root, "models", model.name];
    const count = Number(byId("count").value);
    const wanted = JSON.stringify([service.started, model.name, model.version, count]);
    if (loaded !== wanted) {
      normal = await ask(get(path));
      // After a restart the store may be another, where the same key is another sample.
      if (!loaded?.includes(service.started)) chosen = null;
      [history, loaded] = [new History(path, count), wanted];
    }
    if (await ask(history.update())) drawn = null;
    const { events } = await ask(get([...root, "events"]));
    drawEvents(events, history.results, pick);
    await ask(loadPlotly());

    const key = chosen ?? history.newest(model.result)?.key;
    const following = chosen === null;
    const picture = JSON.stringify([response, key, following, model.limits, innerWidth]);
    // The model may have been swapped between two requests. The next round then loads it.
    if (drawn !== picture && normal.version === model.version) {
      const sample = key && (await ask(get([...path, "results", key]).catch(nullIfGone)));
      const view = { model, normal, response, history, sample, following, pick };
      await ask(Promise.all([drawTrend(view), drawPlane(view), drawSample(view)]));
      [drawn, shown] = [picture, key];
      byId("earlier").disabled = !history.beside(key, -1);
      byId("later").disabled = !history.beside(key, 1);
      byId("newest").disabled = following;
    }
    return service;
  };
}

/**
 * Offers every response of every model, and gives the one that is chosen. At first, one of a model in alarm.
 * A model that only monitors has the response null.
 */
function subject(stream) {
  const select = byId("subject");
  const subjects = stream.models.flatMap((model) =>
    (model.responses.length ? model.responses : [null]).map((response) => ({
      model,
      response,
      value: JSON.stringify([model.name, response]),
    })),
  );
  const current =
    subjects.find(({ value }) => value === select.value) ??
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
