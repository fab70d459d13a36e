// What the plots share: plotly itself, their look, and the escaping of names.

import { NoAnswer } from "./api.js";
import { byId } from "./dom.js";
import { localTime, moment } from "./format.js";

const style = getComputedStyle(document.documentElement);
// Asking for a style makes the browser lay out the page, so each is asked for once.
const colours = {};
export const colour = (name) => (colours[name] ??= style.getPropertyValue(`--${name}`).trim());

/** Plotly reads tags in its labels, and fills in %{...}. Whatever a user named goes through here. */
export const plain = (text) => String(text).replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** The first line of a hover. */
export const heading = (result) =>
  moment(result.time) + (result.id === null ? "" : ` · sample ${plain(result.id)}`);

export const cross = () => ({ symbol: "x-thin", size: 6, line: { color: colour("distrust"), width: 1.2 } });
export const limitLine = () => ({ color: colour("ink"), width: 1, dash: "dash" });
export const upright = (x, line) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line });

/** A grey band over time, from `low` to `high` of each result, in as many pieces as there are stretches. */
export function ribbon(stretches, low, high) {
  const side = (results, edge) => results.map((result) => [localTime(result.time), edge(result)]);
  const corners = stretches.flatMap((run) => [...side(run, high), ...side(run, low).reverse(), [null, null]]);
  const look = { mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: colour("band") };
  return { x: corners.map(([x]) => x), y: corners.map(([, y]) => y), ...look };
}

/** It is large, so the overview does without it and a stream's verdict does not wait for it. */
export function loadPlotly() {
  return new Promise((resolve, reject) => {
    if (window.Plotly) return resolve();
    const script = document.createElement("script");
    Object.assign(script, {
      src: "static/plotly.min.js",
      onload: resolve,
      onerror: () => reject(new NoAnswer()),
    });
    document.head.append(script);
  });
}

export function axis(title, more = {}) {
  const lines = { gridcolor: colour("grid"), linecolor: colour("rule"), showline: true, zeroline: false };
  return { title: { text: title, standoff: 6 }, automargin: true, ...lines, ...more };
}

/** Options for an axis that leaves some room around these values. */
export function roomFor(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return values.length
    ? { autorangeoptions: { include: [least - 0.07 * (most - least), most + 0.07 * (most - least)] } }
    : {};
}

/** Traces with no points are left out. A click on a point whose `customdata` is a key picks that sample. */
export async function plot(id, traces, layout, pick) {
  const place = byId(id);
  const filled = traces
    .filter((trace) => trace.x.length)
    .map((trace) => ({ hoverinfo: trace.hovertext ? "text" : "skip", ...trace }));
  const look = {
    height: place.clientHeight,
    width: place.clientWidth,
    margin: { l: 52, r: 10, t: 24, b: 24 },
    font: { family: style.fontFamily, size: 11, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    hovermode: "closest",
    hoverlabel: {
      bgcolor: colour("ink"),
      bordercolor: colour("ink"),
      font: { color: colour("card") },
      align: "left",
    },
    // On a touch screen a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    showlegend: true,
    legend: {
      orientation: "h",
      x: 0,
      y: 1.01,
      yanchor: "bottom",
      itemclick: false,
      itemdoubleclick: false,
      traceorder: "normal",
    },
  };
  await Plotly.react(
    place,
    filled,
    { ...look, ...layout },
    { displayModeBar: false, showTips: false, doubleClick: "reset" },
  );
  place.removeAllListeners("plotly_click");
  place.on("plotly_click", ({ points: [point] }) => point.customdata && pick(point.customdata));
}

export const removePlots = () =>
  document.querySelectorAll(".js-plotly-plot").forEach((place) => Plotly.purge(place));
