// One prediction as text. The page writes no prediction in any other way, so an untrusted one is always marked.

import { element, withAttributes } from "./dom.js";
import { rounded } from "./format.js";
import { named, unit } from "./legend.js";

export function reading(response, result, legend) {
  return element(
    "div.reading",
    withAttributes(element("span.name", response), { title: named(legend, response) }),
    " ",
    parts(result?.predictions[response], result, unit(legend, response)),
  );
}

function parts(prediction, result, inUnit) {
  if (!prediction) return element("i.about", "no value");
  if (result.idle) return element("i.about", "plant stopped");
  if (prediction.value === null) return element("i.about", "warming up");
  const text = (key) => rounded(prediction[key], prediction);
  if (!result.trusted) {
    return [
      element("s.value", text("value")),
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
