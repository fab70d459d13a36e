// A sample's spectrum and sensor values against normal running.

import { byId, fill } from "./dom.js";
import { figure, listed } from "./format.js";
import { named, unit } from "./legend.js";
import { axis, colour, plain, plot, roomFor } from "./plots.js";

/** In standard deviations. */
const BAND = 3;
const MOST_LABELS = 40;

export function drawValues(normal, sample) {
  const values = sample?.version === normal.version ? sample.values : null;
  const points = normal.axis.length;
  const variables = (values ?? []).map((value, i) => {
    const [name, mean, deviation] = [normal.variables[i], normal.mean[i], normal.deviation[i]];
    return { name, value, mean, deviation, title: named(normal.legend, name), inUnit: unit(normal.legend, name) };
  });
  const missing = variables.filter(({ value }) => value === null).map(({ title }) => title);
  fill(
    byId("values-note"),
    sample && !values && "This sample’s values cannot be compared with the model that is served now.",
    values && sample.path && "Against the normal path, at this point of the batch. ",
    missing.length > 0 && `Missing: ${listed(missing)}.`,
  );
  byId("spectrum").hidden = !values || !points;
  byId("sensors").hidden = variables.length <= points;
  return Promise.all([
    byId("spectrum").hidden || spectrum(variables.slice(0, points), normal, sample.path ? "preprocessed" : "raw"),
    byId("sensors").hidden || sensors(variables.slice(points), sample.result, normal),
  ]);
}

const hover = ({ title, inUnit, value, mean, deviation }) =>
  `${plain(title)}: ${figure(value, 6)}${value === null ? "" : plain(inUnit)}<br>normal ${figure(mean, 6)}, SD ${figure(deviation, 3)}`;

function spectrum(variables, { axis: x, version }, kind) {
  const edge = (side) => ({
    x,
    y: variables.map(({ mean, deviation }) => mean + side * BAND * deviation),
    mode: "lines",
    line: { width: 0 },
  });
  const traces = [
    { ...edge(-1), showlegend: false },
    { ...edge(1), name: `normal ± ${BAND} SD`, fill: "tonexty", fillcolor: colour("band") },
    { ...edge(0), name: "mean", line: { color: colour("muted"), width: 1, dash: "dot" } },
    {
      name: "this sample",
      x,
      y: variables.map(({ value }) => value),
      hovertext: variables.map(hover),
      mode: "lines",
      line: { color: colour("ink"), width: 1.3 },
    },
  ];
  return plot("spectrum", traces, { uirevision: version, xaxis: axis(""), yaxis: axis(`${kind} spectrum`) });
}

/** Sensors have their own units, so they are drawn as deviations. */
function sensors(variables, result, { version }) {
  const suspects = new Set([result.failed_sensor, ...(result.frozen ?? [])]);
  const bars = variables.map((one, x) => ({
    ...one,
    x,
    y: one.value === null ? null : (one.value - one.mean) / one.deviation,
  }));
  const trace = (some, name, color) => ({
    type: "bar",
    name,
    x: some.map(({ x }) => x),
    y: some.map(({ y }) => y),
    width: 0.7,
    hovertext: some.map(hover),
    marker: { color },
  });
  const size = ({ name, y }) => (suspects.has(name) ? Number.MAX_VALUE : Math.abs(y));
  const labelled = bars.length > MOST_LABELS ? bars.toSorted((a, b) => size(b) - size(a)).slice(0, 5) : bars;
  const band = {
    type: "rect",
    layer: "below",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: -BAND,
    y1: BAND,
    line: { width: 0 },
  };
  const failed = trace(
    bars.filter(({ name }) => suspects.has(name)),
    "failed or frozen",
    colour("alarm"),
  );
  failed.marker.pattern = { shape: "/", fillmode: "overlay", fgcolor: colour("card"), size: 6 };
  const others = trace(
    bars.filter(({ name }) => !suspects.has(name)),
    "this sample",
    colour("muted"),
  );
  // A missing value has no bar, which alone would look just like a normal one.
  const gaps = bars.filter(({ y }) => y === null).map(({ x }) => x);
  const marker = { symbol: "square-x-open", size: 10, color: colour("ink") };
  const missing = { name: "missing", x: gaps, y: gaps.map(() => 0), mode: "markers", marker };
  return plot("sensors", [others, failed, missing], {
    uirevision: version,
    barmode: "overlay",
    hovermode: "x",
    xaxis: axis("", {
      range: [-0.6, bars.length - 0.4],
      tickvals: labelled.map(({ x }) => x),
      ticktext: labelled.map(({ name }) =>
        plain(name.length > 16 ? `${name.slice(0, 7)}…${name.slice(-8)}` : name),
      ),
      showgrid: false,
    }),
    yaxis: axis("SD from normal", roomFor([-BAND, BAND])),
    shapes: [{ ...band, fillcolor: colour("band"), name: `normal ± ${BAND} SD`, showlegend: true }],
  });
}
