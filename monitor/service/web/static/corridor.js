// Batches in their corridors: one small plot for each variable, those furthest off their paths first.

import { get } from "./api.js";
import { byId, element, fill, withAttributes } from "./dom.js";
import { figure } from "./format.js";
import { axis, colour, heading, plain, plot, upright } from "./plots.js";

const HEIGHT = 190;
const LEAST_WIDTH = 290;
const OTHERS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8793a0"];

/** `path` is the model's. Without `names` it gives the running batch. */
export const loadCorridor = (path, names = []) =>
  get(
    [...path, "corridor"],
    names.map((name) => ["batch", name]),
  );

/** The variables' numbers: those that the first batch has taken out of the corridor, and then the rest in order. */
function byInterest({ variables, batches, width }) {
  const flagged = batches[0]?.samples.filter((sample) => sample.flagged) ?? [];
  const furthest = (i) => Math.max(width, ...flagged.map(({ deviations }) => Math.abs(deviations[i])));
  return [...variables.keys()].sort((a, b) => furthest(b) - furthest(a));
}

/** Fills the element `id` with at most `most` plots. A click on a sample gives its key to `pick`. */
export function drawCorridor(id, corridor, pick, most = 6) {
  const [place, shown] = [byId(id), byInterest(corridor).slice(0, most)];
  Object.assign(place.style, {
    display: "grid",
    gridTemplateColumns: `repeat(auto-fit, minmax(min(max(${LEAST_WIDTH}px, 30%), 100%), 1fr))`,
  });
  if (place.children.length !== shown.length) {
    for (const old of place.children) Plotly.purge(old);
    fill(place);
    for (const n of shown.keys()) {
      const cell = withAttributes(element("div"), { id: `${id}-${n}` });
      Object.assign(cell.style, { height: `${HEIGHT}px`, minWidth: 0, overflow: "hidden" });
      place.append(cell);
    }
  }
  return Promise.all(shown.map((i, n) => drawVariable(`${id}-${n}`, corridor, i, !n, pick)));
}

function drawVariable(id, { variables, batches, width, phases, axis: along, version }, i, showlegend, pick) {
  const { name, path, spread } = variables[i];
  const x = path.map((_, knot) => knot / (path.length - 1));
  const edge = (side) => ({
    x,
    y: path.map((centre, knot) => centre + side * width * spread[knot]),
    mode: "lines",
    line: { width: 0 },
    showlegend: false,
  });
  const through = (samples, label) => ({
    x: samples.map(({ position }) => position),
    y: samples.map(({ values }) => values[i]),
    customdata: samples.map(({ key }) => key),
    hovertext: samples.map(
      (sample) =>
        `${label} · ${heading(sample)}<br>${plain(name)}: ${figure(sample.values[i], 5)}, ` +
        `${figure(sample.deviations[i], 2)} spreads off its path`,
    ),
  });
  const lines = batches.flatMap(({ name: batch, samples }, n) => {
    const label = plain(batch ?? "this batch");
    const off = samples.filter(({ flagged, deviations }) => flagged && Math.abs(deviations[i]) > width);
    const line = { color: n ? OTHERS[(n - 1) % OTHERS.length] : colour("ink"), width: n ? 1.1 : 1.6 };
    const marker = { color: colour("alarm"), size: 4.5, symbol: "diamond" };
    return [
      { ...through(samples, label), name: label, mode: samples.length > 1 ? "lines" : "markers", line },
      { ...through(off, label), name: "flagged", mode: "markers", marker, showlegend: !n },
    ];
  });
  const band = { ...edge(1), name: "normal", fill: "tonexty", fillcolor: colour("band"), showlegend: true };
  const middle = { ...edge(0), line: { color: colour("muted"), width: 1, dash: "dot" } };
  const layout = {
    uirevision: `${version} ${name}`,
    showlegend,
    xaxis: axis(plain(along.title), {
      range: [0, 1],
      tickvals: along.ticks.map(({ position }) => position),
      ticktext: along.ticks.map(({ text }) => plain(text.slice(0, 12))),
    }),
    yaxis: axis(plain(name.slice(0, 24))),
    shapes: phases.slice(1).map(({ position }) => upright(position, { color: colour("rule"), width: 1 })),
  };
  return plot(id, [edge(-1), band, middle, ...lines], layout, pick);
}
