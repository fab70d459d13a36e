// The alarm history, the newest first.

import { byId, element, fill, withAttributes } from "./dom.js";
import { moment, withLocalTimes } from "./format.js";
import { badge, severity } from "./states.js";

const WORDS = { alarm_cleared: "Cleared", drift: "Drift", drift_ended: "Cleared", silent: "Silent", idle: "Idle" };

/** An event whose sample is among `results` leads to it. */
export function drawEvents(events, results, pick) {
  const place = ({ time, id }) => JSON.stringify([time, id]);
  const keys = new Map(results.map((result) => [place(result), result.key]));
  const several = new Set(events.map((event) => event.model).filter(Boolean)).size > 1;
  const items = events.toReversed().map((event) => {
    const key = keys.get(place(event));
    const time = event.time && moment(event.time);
    return element(
      "li",
      element(
        "div",
        label(event),
        key ? withAttributes(element("button.link", time), { value: key }) : element("span", time),
      ),
      element("p", several && event.model && `${event.model}: `, withLocalTimes(event.message)),
    );
  });
  fill(byId("events"), items.length ? items : element("li.note", "Nothing has happened on this stream."));
  byId("events").onclick = ({ target }) => target.matches("button") && pick(Number(target.value));
}

function label({ event, kind }) {
  if (event === "alarm_raised") return badge(severity(kind));
  return badge({ drift: "warning", silent: "stale", idle: "idle" }[event] ?? "normal", WORDS[event] ?? "Note");
}
