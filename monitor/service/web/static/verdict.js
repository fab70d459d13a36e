// The top of a stream's view: whether to act, where, and the values now.

import { byId, element, fill } from "./dom.js";
import { findings, losses, whereInBatch } from "./findings.js";
import { age, counted, figure, moment } from "./format.js";
import { unit } from "./legend.js";
import { checks, reading } from "./reading.js";
import { badge, sign, STATES } from "./states.js";

const ALL_WELL = { title: "No alarm", detail: "The newest sample fits the model." };

export function drawVerdict(stream) {
  const [first = ALL_WELL, ...others] = findings(stream);
  const lost = losses(stream);
  byId("verdict").className = `card ${stream.state}`;
  fill(
    byId("verdict"),
    badge(stream.state),
    element(
      "div.findings",
      element("h2", first.title),
      element("p", first.detail),
      others.map(({ state, title, detail }) =>
        element(`p.${state}`, sign(state), " ", element("b", title), ". ", detail),
      ),
      first.detail !== lost && element("p.note", lost),
    ),
    element("div.readings", stream.models.filter((model) => !model.shadow).map(latest)),
  );
  document.title = `${STATES[stream.state].word} · ${stream.name} · plsmon`;
}

/** Beside what one would get without a model. */
function accuracy(found, inUnit) {
  if (!found) return null;
  const { values, rmsep, last_lab_rmsep, beats_last_lab } = found;
  return element(
    "p.note.accuracy",
    `Error ${figure(rmsep, 3)}${inUnit} (RMSEP, ${counted(values, "lab value")})`,
    last_lab_rmsep !== null && ` · repeating the last lab value: ${figure(last_lab_rmsep, 3)}${inUnit}`,
    beats_last_lab === false && [element("br"), element("b", "The model is not beating the last lab value.")],
  );
}

function latest(model) {
  const { result, legend } = model;
  const arrived = model.age !== null && ["received ", element("span.age", age(model.age)), " ago"];
  return element(
    "div",
    model.responses.map((response) => [
      reading(response, result, legend),
      accuracy(model.accuracy[response], unit(legend, response)),
    ]),
    !model.responses.length && checks(result),
    element("p.note", whereInBatch(result)),
    element("p.note", result ? `Sample of ${moment(result.time)}, ` : arrived && "Last ", arrived),
  );
}
