// An alarm's own moment: finding it, and the trend of each sensor behind it against normal running.

import { get } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { figure, localTime, withLocalTimes } from "./format.js";
import { named, withUnit } from "./legend.js";
import { span } from "./period.js";
import { axis, colour, heading, plain, plot, roomFor, upright } from "./plots.js";
import { joined, runs } from "./runs.js";
import { badge, severity } from "./states.js";

const MOST_SENSORS = 4;
/** In standard deviations. */
const BAND = 3;

/** The alarm of this kind that was raised `at` a time, or else the newest. Null if there is no trace of it. */
export async function findMoment({ stream, model, response, alarm: kind, at }, listed) {
  const fits = (one) =>
    one.kind === kind && (!model || one.model === model) && (!response || (one.response ?? response) === response);
  let found = listed.find((one) => fits(one) && one.raised && (!at || one.raised === at));
  if (!found) {
    const time = Date.parse(at);
    const { events } = await get(["streams", stream, "events"], time ? span(time - 1, time + 2) : {});
    found = events.findLast((one) => one.event === "alarm_raised" && fits(one));
  }
  return found ? { ...found, at: found.raised ?? found.time, variables: found.variables.slice(0, MOST_SENSORS) } : null;
}

export function drawMoment(alarm, asked, { history, pick, normal: { legend } }) {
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
  const traces = sensors.map(([name, { mean, deviation }], i) => {
    const [y, top] = [i ? i + 1 : "", 1 - i / sensors.length];
    const [y0, y1] = [mean - BAND * deviation, mean + BAND * deviation];
    const value = (result) => result.readings?.[name] ?? null;
    const points = joined(runs(history, (result) => value(result) !== null));
    const each = (read) => points.map((result) => result && read(result));
    layout[`yaxis${y}`] = axis("", { domain: [top - 0.8 / sensors.length, top], nticks: 4, ...roomFor([y0, y1]) });
    const band = { type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, yref: `y${y}`, y0, y1 };
    layout.shapes.push({ ...band, line: { width: 0 }, fillcolor: colour("band") });
    const place = { xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top, yanchor: "bottom" };
    const text = plain(withUnit(legend, name, named(legend, name)));
    layout.annotations.push({ text, showarrow: false, font: { color: colour("ink") }, ...place });
    return {
      name: plain(name),
      yaxis: `y${y}`,
      x: each((result) => localTime(result.time)),
      y: each(value),
      customdata: each((result) => result.key),
      hovertext: each((result) => `${heading(result)}<br>${figure(value(result), 6)}, normally ${figure(mean, 6)}`),
      mode: "lines",
      line: { color: colour("ink"), width: 1.3 },
    };
  });
  return plot("behind", traces, layout, pick);
}
