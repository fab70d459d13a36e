// The prediction over time, and below it each check as a multiple of its limit.

import { byId, fill } from "./dom.js";
import { figure, fromLocalTime, localTime, rounded } from "./format.js";
import { withUnit } from "./legend.js";
import { span } from "./period.js";
import { axis, colour, cross, heading, limitLine, plain, plot, ribbon, roomFor, upright } from "./plots.js";
import { struck } from "./reading.js";
import { joined, runs } from "./runs.js";
import { CHECKS, severity } from "./states.js";

const CHECK_HEIGHT = 0.16;
const SPACE = 0.03;
/** The bottom of a check's logarithmic scale. */
const LEAST = 0.03;

export async function drawTrend({ model, response, history, sample, following, pick, go }) {
  const predicts = response !== null;
  const results = history.results.filter((result) => !predicts || Object.hasOwn(result.predictions, response));
  const shown = { results, past: history.past };
  const checks = Object.keys(CHECKS).filter((check) => results.some((result) => result[check]));
  const limits = model.limits.filter((limit) => limit.response === response);
  const height = predicts ? CHECK_HEIGHT : 1 / checks.length;
  const values = (predicts ? results : [])
    .filter((result) => !result.idle)
    .map((result) => result.predictions[response])
    .flatMap((prediction) => [prediction.value, prediction[struck(prediction)]])
    .filter((value) => value !== null);
  const layout = {
    uirevision: JSON.stringify([model.name, response, history.count, history.period]),
    xaxis: axis("", {
      type: "date",
      anchor: `y${checks.length ? checks.length + 1 : ""}`,
      visible: results.length > 0,
      // A period is shown whole, also where it has no samples.
      ...(history.period?.since && history.period.until && { range: [history.past.since, history.past.until].map(localTime) }),
    }),
    yaxis: axis(plain(withUnit(model.legend, response ?? "")), {
      domain: [predicts ? checks.length * height + SPACE / 2 : 1 - SPACE / 2, 1],
      visible: predicts && results.length > 0,
      ...roomFor([...values, ...limits.map((limit) => limit.value)]),
    }),
    shapes: shadings(shown),
  };
  const traces = predicts ? predictions(shown, response, history.labs) : [];
  for (const { kind, value } of limits) {
    const label = {
      text: `${kind} limit ${figure(value, 12)}`,
      textposition: "start",
      yanchor: kind === "low" ? "bottom" : "top",
    };
    layout.shapes.push({ ...level("y", value), label });
  }
  checks.forEach((check, i) => {
    const top = (checks.length - i) * height;
    traces.push(
      ...statistic(shown, check).map((trace) => ({ ...trace, yaxis: `y${i + 2}`, showlegend: false })),
    );
    layout[`yaxis${i + 2}`] = checkAxis(results, check, [top - height, top - SPACE]);
    layout.shapes.push(level(`y${i + 2}`, 1));
  });
  if (sample && !following && results.some((result) => result.key === sample.result.key)) {
    layout.shapes.push(upright(localTime(sample.result.time), { color: colour("chosen"), width: 1.5 }));
  }
  const hint = history.past?.thinned
    ? "Each stretch is drawn by its extremes, so the checks look higher than they mostly were. Drag to zoom in on all samples."
    : "Click a point to see why; drag to zoom, double-click to return.";
  fill(
    byId("trend-note"),
    model.shadow && "A shadow model: it is measured, but raises no alarm. ",
    results.length ? hint : `No results are stored${history.past ? " for this period" : ""}.`,
  );
  fill(byId("trend-title"), predicts ? `${model.batches ? "Forecast" : "Prediction"} and checks` : "Checks");
  await plot("trend", traces, layout, pick);
  // Zooming into a thinned period fetches what was left out.
  byId("trend").removeAllListeners("plotly_relayout");
  byId("trend").on("plotly_relayout", ({ "xaxis.range[0]": since, "xaxis.range[1]": until }) => {
    if (since && history.past?.thinned) go(span(fromLocalTime(since), fromLocalTime(until)));
  });
}

const level = (yref, y) => ({
  type: "line",
  xref: "paper",
  x0: 0,
  x1: 1,
  yref,
  y0: y,
  y1: y,
  line: limitLine(),
});

function series(results, y, text, more) {
  const each = (read) => results.map((result) => result && read(result));
  return {
    x: each((result) => localTime(result.time)),
    y: each(y),
    customdata: each((result) => result.key),
    hovertext: each((result) => `${heading(result)}<br>${text(result)}`),
    mode: "markers",
    ...more,
  };
}

function predictions(shown, response, labs) {
  const { results } = shown;
  const of = (result) => result.predictions[response];
  const value = (result) => of(result).value;
  const text = (result, key = "value") => rounded(of(result)[key], of(result));
  const withInterval = (result) => `${text(result)} (${text(result, "low")} to ${text(result, "high")})`;
  const doubted = (result) => of(result)[struck(of(result))];
  const notTrusted = (result) => `Not trusted: ${text(result, struck(of(result)))}`;
  const lab = (result) => labs.get(result.key)?.[response];
  // Thinning keeps each stretch's oddest samples. Drawn like the rest, one in a hundred would look like half.
  const isStray = (result) => shown.past?.thinned && !result.trusted && !result.idle && !result.alarms.length;
  const good = runs({ ...shown, results: results.filter((result) => !isStray(result)) }, (result) => result.trusted);
  const edge = (key) => (result) => of(result)[key];
  return [
    { ...ribbon(shown.past?.thinned ? [] : good, edge("low"), edge("high")), name: "95 % interval" },
    series(joined(good), value, withInterval, {
      name: "prediction",
      mode: "lines",
      line: { color: colour("ink"), width: 1.3 },
    }),
    series(good.filter((run) => run.length === 1).flat(), value, withInterval, {
      showlegend: false,
      marker: { color: colour("ink"), size: 4 },
    }),
    series(
      results.filter((result) => result.late && result.trusted),
      value,
      (result) => `${withInterval(result)}, late`,
      {
        name: "late",
        marker: { symbol: "circle-open", color: colour("muted") },
      },
    ),
    series(
      results.filter((result) => isStray(result) && value(result) !== null),
      doubted,
      notTrusted,
      { name: "odd samples, no alarm", marker: { color: colour("distrust"), size: 2.5 } },
    ),
    series(
      results.filter((result) => !result.trusted && !result.idle && !isStray(result) && value(result) !== null),
      doubted,
      notTrusted,
      {
        name: "not trusted",
        marker: cross(),
      },
    ),
    series(
      results.filter((result) => !result.idle && !isStray(result) && "reconstructed" in of(result)),
      (result) => of(result).reconstructed,
      (result) => `About ${text(result, "reconstructed")} without ${plain(result.failed_sensor)}`,
      { name: "without the failed sensor", marker: { color: colour("chosen"), size: 3.5 } },
    ),
    series(
      results.filter((result) => lab(result) !== undefined),
      lab,
      (result) => `Lab: ${figure(lab(result), 12)}`,
      {
        name: "lab",
        marker: {
          symbol: "diamond",
          size: 8,
          color: colour("card"),
          line: { color: colour("chosen"), width: 1.8 },
        },
      },
    ),
  ];
}

const isKnown = (result, check) => !result.idle && (result[check]?.value ?? null) !== null;
const ratio = (result, check) => Math.max(result[check].value / result[check].limit, LEAST);

function statistic(shown, check) {
  const stretches = runs(shown, (result) => isKnown(result, check));
  const y = (result) => ratio(result, check);
  const text = ({ [check]: { value, limit } }) => `${CHECKS[check]} ${figure(value)}, limit ${figure(limit)}`;
  return [
    series(joined(stretches), y, text, { mode: "lines", line: { color: colour("muted"), width: 1 } }),
    series(stretches.filter((run) => run.length === 1).flat(), y, text, {
      marker: { color: colour("muted"), size: 3 },
    }),
    series(
      stretches.flat().filter((result) => result[check].flag && (!shown.past?.thinned || result.alarms.length)),
      y,
      text,
      { marker: { color: colour("ink"), size: 3.5 } },
    ),
  ];
}

function checkAxis(results, check, domain) {
  const ratios = results.filter((result) => isKnown(result, check)).map((result) => ratio(result, check));
  const top = Math.log10(Math.max(3, ...ratios));
  const power = Math.floor(top);
  const ticks = [
    [1, "limit"],
    power ? [10 ** power, power < 4 ? `${10 ** power}×` : `1e${power}×`] : [0.1, "0.1×"],
  ];
  return axis(CHECKS[check], {
    type: "log",
    domain,
    range: [Math.log10(LEAST), top * 1.1 + 0.1],
    tickvals: ticks.map(([at]) => at),
    ticktext: ticks.map(([, text]) => text),
    fixedrange: true,
  });
}

/**
 * An alarm shades the whole height, a warning a strip along the top, and a stop one along the bottom. Each kind is one
 * shape, as plotly is slow with many. The outline keeps a period of one sample visible.
 */
function shadings(shown) {
  const during = (state) => (result) => result.alarms.some((kind) => severity(kind) === state);
  const kinds = [
    ["alarm", during("alarm"), "alarm-shade", 0, 1],
    ["warning", during("warning"), "warning", 0.975, 1],
    ["stopped", (result) => result.idle, "muted", 0, 0.02],
  ];
  return kinds.flatMap(([name, belongs, shade, bottom, top]) => {
    const boxes = runs(shown, belongs).map((run) => {
      const [from, to] = [run[0], run.at(-1)].map(({ time }) => localTime(time).replace(" ", "_"));
      return `M${from},${bottom}H${to}V${top}H${from}Z`;
    });
    const look = { line: { width: 3, color: colour(shade) }, fillcolor: colour(shade), layer: "below" };
    return boxes.length ? { type: "path", path: boxes.join(""), yref: "paper", name, showlegend: true, ...look } : [];
  });
}
