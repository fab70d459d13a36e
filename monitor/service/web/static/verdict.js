// The top of a stream's view: whether to act, where, and the values now.

import { byId, element, fill } from "./dom.js";
import { findings, losses } from "./findings.js";
import { age, moment } from "./format.js";
import { reading } from "./reading.js";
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

function latest(model) {
  const { result } = model;
  const arrived = model.age !== null && ["received ", element("span.age", age(model.age)), " ago"];
  return element(
    "div",
    model.responses.map((response) => reading(response, result)),
    element("p.note", result ? `Sample of ${moment(result.time)}, ` : arrived && "Last ", arrived),
  );
}
