// One prediction as text. The page writes no prediction in any other way, so an untrusted one is always marked.

import { element, withAttributes } from "./dom.js";
import { figure, rounded } from "./format.js";
import { named, unit } from "./legend.js";
import { CHECKS } from "./states.js";

export function reading(response, result, legend) {
  return element(
    "div.reading",
    withAttributes(element("span.name", result?.progress && "final ", response), { title: named(legend, response) }),
    " ",
    parts(result?.predictions[response], result, unit(legend, response)),
  );
}

/** What a model without a response has to show: each check as a share of its limit. */
export function checks(result) {
  if (!result?.scores || result.idle) return element("div.reading", element("i.about", result?.idle ? "plant stopped" : "no value"));
  const share = ({ value, limit }) => (value < 10 * limit ? `${Math.round((100 * value) / limit)}\u00a0%` : `${figure(value / limit, 2)}\u00a0×`);
  const known = Object.keys(CHECKS).filter((check) => (result[check]?.value ?? null) !== null);
  const each = known.map((check) => [element("span.name", CHECKS[check]), "\u00a0", element("span.value", share(result[check])), "\u2003"]);
  return element("div.reading", each, element("span.about", "of the limit"));
}

/** Which number is not trusted. Adaptation may have left the failed sensor out of `value`, which is then the one offered. */
export const struck = (prediction) =>
  prediction.value === prediction.reconstructed && "raw" in prediction ? "raw" : "value";

function parts(prediction, result, inUnit) {
  if (!prediction) return element("i.about", "no value");
  if (result.idle) return element("i.about", "plant stopped");
  if (prediction.value === null) return element("i.about", result.progress ? "no forecast" : "warming up");
  const text = (key) => rounded(prediction[key], prediction);
  if (!result.trusted) {
    return [
      element("s.value", text(struck(prediction))),
      inUnit && element("span.name", inUnit),
      " ",
      element("span.about.distrust", "✕ not trusted"),
      " ",
      "reconstructed" in prediction &&
        element(
          "span.estimate",
          "about ",
          element("b", text("reconstructed")),
          inUnit,
          ` without ${result.failed_sensor}`,
        ),
    ];
  }
  const notes = [
    `${text("low")} to ${text("high")}`,
    result.extrapolating && "extrapolating",
    result.missing && `${result.missing} missing`,
    "raw" in prediction && text("raw") !== text("value") && `lab-corrected from ${text("raw")}`,
  ];
  return [
    element("span.value", text("value")),
    inUnit && element("span.name", inUnit),
    " ",
    element("span.about", notes.filter(Boolean).join(" · ")),
  ];
}
