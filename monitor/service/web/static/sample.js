// One sample: its prediction, its checks, and the variables behind each flag.

import { byId, element, fill, withAttributes } from "./dom.js";
import { doubt, whereInBatch } from "./findings.js";
import { figure, moment } from "./format.js";
import { named, unit } from "./legend.js";
import { reading } from "./reading.js";
import { CHECKS } from "./states.js";
import { drawValues } from "./values.js";

export function drawSample({ model, normal, response, history, sample, following }) {
  const result = sample?.result;
  const missing = following ? "No sample yet" : "That sample is not in the store for this model";
  const name =
    result && `${following ? (history.past ? "Last" : "Newest") : "Chosen"} sample${result.id === null ? "" : ` ${result.id}`}`;
  fill(byId("sample-title"), result ? `${name} · ${moment(result.time)}` : missing);
  fill(byId("causes"), result && causes(sample, response, normal));
  // In a batch, what is normal depends on how far it has come.
  const { values = null, ...path } = sample?.path ?? {};
  return model.batches ? drawValues({ ...normal, ...path }, sample && { ...sample, values }) : drawValues(normal, sample);
}

function causes({ result, contributions, lab }, response, normal) {
  const { legend } = normal;
  const notes = [
    (result.scores || result.progress) && !result.trusted && doubt(result, legend),
    Object.hasOwn(lab, response) && `Lab: ${figure(lab[response], 12)}${unit(legend, response)}.`,
    result.late && "It came late, and had no say in the alarms.",
    result.version !== normal.version &&
      `Scored by version ${result.version}; normal is that of ${normal.version}.`,
  ];
  const checks = Object.keys(CHECKS).filter((check) => result[check]);
  const bars = (leading = []) => leading.map((one) => contribution(one, legend));
  // The checks of a batch share one list.
  const offPath = result.progress && Object.values(contributions)[0];
  return [
    response !== null && reading(response, result, legend),
    element("p.note", whereInBatch(result)),
    element("p", notes.filter(Boolean).join(" ")),
    element(
      "div.checks",
      checks.map((check) => checked(CHECKS[check], result[check], offPath ? [] : bars(contributions[check]))),
      offPath && element("div.check", element("b", "Furthest off their paths"), bars(offPath)),
    ),
    result.scores &&
      !Object.keys(contributions).length &&
      element("p.note", "Contributions are given for a check that is past its limit."),
  ];
}

function checked(symbol, { value, limit, flag }, bars) {
  const verdict =
    value === null
      ? "not known"
      : `${figure(value)}, ${flag ? "past" : "within"} its limit of ${figure(limit)}`;
  return element("div.check", element(flag ? "b" : "span", `${symbol} ${verdict}`), bars);
}

function contribution({ variable, share, sign }, legend) {
  return element(
    "div.contribution",
    element("span", named(legend, variable)),
    withAttributes(element("progress"), { value: share }),
    element("span", `${Math.round(100 * share)} % ${sign > 0 ? "↑" : "↓"}`),
  );
}
