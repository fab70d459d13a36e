// An alarm's own moment: finding it, and the trend of each sensor behind it against normal running.

import { get } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { figure, localTime, withLocalTimes } from "./format.js";
import { named, withUnit } from "./legend.js";
import { span } from "./period.js";
import { axis, colour, heading, plain, plot, ribbon, upright } from "./plots.js";
import { joined, runs } from "./runs.js";
import { badge, severity } from "./states.js";

const MOST_SENSORS = 4;
/** In standard deviations. */
const BAND = 3;

/** The alarm of this kind that was raised `at` a time, or else the newest. Null if there is no trace of it. */
export async function findMoment({ stream, model, response, alarm: kind, at }, listed) {
  const fits = (one) =>
    one.kind === kind && (!model || one.model === model) && (!response || (one.response ?? response) === response);
  const entry = listed.find((one) => fits(one) && one.raised && (!at || one.raised === at));
  const time = Date.parse(at ?? entry?.raised);
  const { events } = await get(["streams", stream, "events"], time ? span(time - 1, time + 2) : {});
  const found = events.findLast((one) => one.event === "alarm_raised" && fits(one)) ?? entry;
  if (!found) return null;
  // Those that its text names, and the one that leads it now, which is the one that an alert names.
  const variables = new Set([...(found.variables ?? []).slice(0, MOST_SENSORS - 1), ...(entry?.variables.slice(0, 1) ?? [])]);
  return { ...found, at: found.raised ?? found.time, variables: [...variables] };
}

export function drawMoment(alarm, asked, { history, pick, normal: { legend, variables } }) {
  byId("moment").hidden = !asked;
  if (!asked) return;
  const sensors = Object.entries(history.past?.normal ?? {});
  fill(
    byId("moment-title"),
    alarm
      ? [badge(severity(alarm.kind)), " ", withLocalTimes(alarm.message)]
      : "That alarm is no longer in the store. The newest samples are shown.",
  );
  fill(
    byId("moment-note"),
    alarm &&
      (sensors.length
        ? `Grey: normal running, ± ${BAND} SD. The upright line marks when the alarm was raised.`
        : element("span", "No sensor leads this alarm. Its trend is below.")),
    sensors.some(([name]) => !variables.includes(name)) &&
      " A band of the spectrum is drawn by its mean, which may look normal where only its shape has changed.",
  );
  byId("behind").hidden = !sensors.length || !history.results.length;
  if (byId("behind").hidden) return;
  byId("behind").className = `rows-${sensors.length}`;
  const layout = {
    showlegend: false,
    margin: { l: 52, r: 10, t: 18, b: 24 },
    uirevision: alarm.at,
    xaxis: axis("", { type: "date", anchor: `y${sensors.length > 1 ? sensors.length : ""}` }),
    shapes: [upright(localTime(alarm.at), { color: colour("ink"), width: 1.5, dash: "dot" })],
    annotations: [],
  };
  const traces = sensors.flatMap(([name, steady], i) => {
    const [y, top] = [i ? i + 1 : "", 1 - i / sensors.length];
    // In a batch each sample has its own.
    const normal = (result) => steady ?? result.normal[name];
    const edge = (side) => (result) => normal(result).mean + side * BAND * normal(result).deviation;
    const value = (result) => result.readings?.[name] ?? null;
    const stretches = runs(history, (result) => value(result) !== null);
    const each = (read) => joined(stretches).map((result) => result && read(result));
    layout[`yaxis${y}`] = axis("", { domain: [top - 0.8 / sensors.length, top], nticks: 4 });
    const place = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top, yanchor: "bottom" };
    const text = plain(withUnit(legend, name, named(legend, name)));
    layout.annotations.push({ text, showarrow: false, font: { color: colour("ink") }, ...place });
    const line = {
      name: plain(name),
      yaxis: `y${y}`,
      x: each((result) => localTime(result.time)),
      y: each(value),
      customdata: each((result) => result.key),
      hovertext: each((result) => `${heading(result)}<br>${figure(value(result), 6)}, normally ${figure(normal(result).mean, 6)}`),
      mode: "lines",
      line: { color: colour("ink"), width: 1.3 },
    };
    return [{ ...ribbon(stretches, edge(-1), edge(1)), name: "normal", yaxis: `y${y}` }, line];
  });
  return plot("behind", traces, layout, pick);
}
