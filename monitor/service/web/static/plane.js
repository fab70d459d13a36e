// The score plot: y-related across and y-orthogonal up, or for a batch model or one without a response its first two scores.

import { byId, fill } from "./dom.js";
import { figure } from "./format.js";
import { axis, colour, cross, heading, limitLine, plain, plot, roomFor, upright } from "./plots.js";

const TRAIL = 40;

export function drawPlane({ normal, response, history, sample, following, pick }) {
  const { calibration, baseline, t2_shadow: shadow } = normal.scores ?? normal.responses[response];
  const names = normal.scores ? ["t1", "t2"] : ["y-related", "y-orthogonal"];
  const place = ({ scores: [t1, t2 = null], predictions: { [response]: found } }) =>
    normal.scores ? [t1, t2] : [found.y_related, found.y_orthogonal];
  const flat = calibration[0][1] === null;
  // Another version's scores lie on other axes.
  const fits = (result) => result.version === normal.version && result.scores !== null && !result.idle;
  const marked = sample && fits(sample.result) ? [sample.result] : [];
  const before = (result) => !result.late && result.key <= (sample?.result.key ?? 0);
  const trail = history.results.filter((result) => fits(result) && before(result)).slice(-TRAIL);

  const points = (pairs, more) => ({
    x: pairs.map(([x]) => x),
    y: pairs.map(([, y]) => y ?? 0),
    mode: "markers",
    ...more,
  });
  const scores = (results, more) => {
    const pairs = results.map(place);
    const hovertext = results.map((result, i) => hover(result, names, pairs[i]));
    return points(pairs, { customdata: results.map((result) => result.key), hovertext, ...more });
  };
  const cloud = { color: colour("cloud"), size: 4 };
  const traces = [
    points(baseline ?? [], { name: "baseline", marker: cloud }),
    points(calibration, {
      name: "calibration",
      marker: baseline ? { symbol: "square-open", size: 5, color: colour("muted") } : cloud,
    }),
    points(shadow.ellipse ?? [], { name: "T² limit’s shadow", mode: "lines", line: limitLine() }),
    scores(trail, { mode: "lines", line: { color: colour("rule"), width: 1 }, showlegend: false }),
    scores(
      trail.filter((result) => result.trusted && !result.t2.flag),
      {
        name: "trail",
        marker: { color: colour("ink"), size: 5 },
      },
    ),
    // These may lie inside the shadow, and must not pass for normal there.
    scores(
      trail.filter((result) => result.trusted && result.t2.flag),
      {
        name: "past the T² limit",
        marker: {
          symbol: "triangle-up",
          color: colour("warning"),
          size: 9,
          line: { color: colour("ink"), width: 1 },
        },
      },
    ),
    scores(
      trail.filter((result) => !result.trusted),
      { name: "not trusted", marker: cross() },
    ),
    scores(marked, {
      name: following ? "newest" : "chosen",
      marker: { symbol: "circle-open", size: 15, color: colour("chosen"), line: { width: 2.5 } },
    }),
  ];
  const edge = (x, i) => ({ ...upright(x, limitLine()), name: "T² limit’s shadow", showlegend: !i });
  const layout = {
    uirevision: JSON.stringify([normal.version, response]),
    xaxis: axis(normal.scores ? "t1" : `y-related: ${plain(response)} moves (SD)`, roomFor(shadow.related)),
    yaxis: axis(normal.scores ? "t2" : "y-orthogonal: it does not (SD)", {
      visible: !flat,
      ...roomFor((shadow.ellipse ?? []).map(([, y]) => y)),
    }),
    shapes: shadow.ellipse ? [] : shadow.related.map(edge),
  };
  fill(byId("plane-title"), normal.scores ? "Scores" : "2PLS scores");
  fill(
    byId("plane-note"),
    caption(normal, shadow, names, flat),
    sample &&
      sample.result.version !== normal.version &&
      " This sample is of another model version, and is not drawn.",
  );
  return plot("plane", traces, layout, pick);
}

function hover(result, names, pair) {
  const scores = names.map((name, i) => `${name} ${figure(pair[i], 3)}`).join(", ");
  return [heading(result), scores, ...(result.trusted ? [] : ["Not trusted"])].join("<br>");
}

function caption({ confidence }, shadow, [across, up], flat) {
  const limit = `the ${figure(100 * confidence, 6)} % T² limit`;
  const meaning = "A point outside is past the limit; one inside may be too, in a direction not shown.";
  if (shadow.ellipse) return `Dashed: the shadow of ${limit} on these two scores. ${meaning}`;
  const reason = flat
    ? `This model has no ${up} score.`
    : `This model’s T² sets no bound on the ${up} score.`;
  return `Dashed: the shadow of ${limit} on the ${across} score. ${meaning} ${reason}`;
}
