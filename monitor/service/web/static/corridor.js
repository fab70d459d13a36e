// Batches over each other: one small plot for each variable, with a batch model's corridor behind them.

import { byId, element, fill, withAttributes } from "./dom.js";
import { figure } from "./format.js";
import { named, unit, withUnit } from "./legend.js";
import { axis, colour, heading, plain, plot, upright } from "./plots.js";

/** Each batch after the first has a pattern of its own, besides its colour. */
const OTHERS = [
  ["#0072b2", "6,3"],
  ["#b36b00", "2,2"],
  ["#007a59", "8,3,2,3"],
  ["#a8457f", "12,4"],
  ["#3a8fc2", "2,5"],
  ["#6b4fa0", "8,3,2,3,2,3"],
  ["#6b7683", "4,7"],
];
export const MOST_BATCHES = OTHERS.length + 1;
const stroke = (n) => (n ? OTHERS[n - 1] : [colour("ink"), null]);

/** The variables' numbers: those that the first batch has taken furthest out of the corridor, then the rest in order. */
function byInterest({ variables, batches, width }) {
  const flagged = batches[0]?.samples.filter((sample) => sample.flagged && sample.deviations) ?? [];
  const furthest = (i) => Math.max(width, ...flagged.map(({ deviations }) => Math.abs(deviations[i])));
  return [...variables.keys()].sort((a, b) => furthest(b) - furthest(a));
}

/** At most `most` plots. Each of the corridor's batches needs a `label`. */
export function drawCorridor(corridor, most, view) {
  const [place, shown] = [byId("corridor"), byInterest(corridor).slice(0, most)];
  while (place.children.length > shown.length) {
    Plotly.purge(place.lastChild.lastChild);
    place.lastChild.remove();
  }
  while (place.children.length < shown.length) {
    const id = `corridor-${place.children.length}`;
    place.append(element("figure", element("figcaption"), withAttributes(element("div"), { id })));
  }
  fill(byId("corridor-key"), corridor.batches.map(key));
  const { legend } = view.normal;
  shown.forEach((i, n) => {
    const { name } = corridor.variables[i];
    fill(place.children[n].firstChild, withUnit(legend, name, named(legend, name)));
  });
  return Promise.all(shown.map((i, n) => drawVariable(`corridor-${n}`, corridor, i, view)));
}

function key({ label }, n) {
  const svg = (tag, attributes) => withAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  const [line, [color, dashes]] = [svg("svg", { width: 34, height: 8, "aria-hidden": true }), stroke(n)];
  line.append(svg("path", { d: "M0 4H34", stroke: color, "stroke-width": 2, "stroke-dasharray": dashes ?? "none" }));
  return element("span", line, " ", label);
}

function drawVariable(id, { variables, batches, width, phases, axis: along, version }, i, view) {
  const { name, path, spread } = variables[i];
  const through = (samples, label) => ({
    x: samples.map(({ position }) => position),
    y: samples.map(({ values }) => values[i]),
    customdata: samples.map(({ key }) => key),
    hovertext: samples.map(
      (sample) =>
        `${label} · ${heading(sample)}<br>${figure(sample.values[i], 5)}${plain(unit(view.normal.legend, name))}` +
        (path ? `, ${figure(sample.deviations[i], 2)} SD off its path` : ""),
    ),
  });
  const lines = batches.flatMap(({ label, samples }, n) => {
    const off = path ? samples.filter(({ flagged, deviations }) => flagged && Math.abs(deviations[i]) > width) : [];
    const [color, dashes] = stroke(n);
    const line = { color, width: n ? 1.2 : 1.6, dash: dashes?.replace(/\d+/g, "$&px") };
    const marker = { color: colour("alarm"), size: 4.5, symbol: "diamond" };
    return [
      { ...through(samples, plain(label)), name: plain(label), mode: samples.length > 1 ? "lines" : "markers", line },
      { ...through(off, plain(label)), name: "flagged", mode: "markers", marker },
    ];
  });
  const marks = along.ticks && {
    range: [0, 1],
    tickvals: along.ticks.map(({ position }) => position),
    ticktext: along.ticks.map(({ text }) => plain(text.slice(0, 12))),
  };
  const layout = {
    uirevision: `${version} ${name}`,
    showlegend: false,
    margin: { l: 40, r: 10, t: 4, b: 20 },
    xaxis: axis(phases.length ? "" : plain(along.title), { ...marks, ticklabelposition: phases.length ? "outside right" : "outside" }),
    yaxis: axis("", { nticks: 5 }),
    shapes: phases.slice(1).map(({ position }) => upright(position, { color: colour("rule"), width: 1 })),
  };
  return plot(id, [...(path ? band(path, spread, width) : []), ...lines], layout, view.pick);
}

function band(path, spread, width) {
  const edge = (side) => ({
    x: path.map((_, knot) => knot / (path.length - 1)),
    y: path.map((centre, knot) => centre + side * width * spread[knot]),
    mode: "lines",
    line: { width: 0 },
  });
  return [edge(-1), { ...edge(1), name: "normal", fill: "tonexty", fillcolor: colour("band") }];
}
