// The alarm history, the newest first.

import { momentLink } from "./address.js";
import { byId, element, fill, keepingFocus, withAttributes } from "./dom.js";
import { moment, withLocalTimes } from "./format.js";
import { badge, severity } from "./states.js";

const WORDS = {
  alarm_cleared: "Cleared",
  alarm_acknowledged: "Acknowledged",
  alarm_shelved: "Shelved",
  alarm_unshelved: "Unshelved",
  drift: "Drift",
  drift_ended: "Cleared",
  silent: "Silent",
  idle: "Idle",
  batch_ended: "Batch ended",
  batch_unjudged: "Not judged",
};

/** An event whose sample is among `results` leads to it. */
export function drawEvents({ events, moreEvents, results, past }, pick) {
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
        event.event === "alarm_raised" &&
          withAttributes(element("a", "Open"), { href: momentLink(event), "aria-label": `Open the alarm of ${time}` }),
      ),
      element("p", several && event.model && `${event.model}: `, withLocalTimes(event.message)),
      event.comment && element("p", element("q", event.comment)),
    );
  });
  if (moreEvents) items.push(element("li.note", "There are earlier events. Choose a period to see them."));
  const nothing = element("li.note", past ? "Nothing happened in this period." : "Nothing has happened on this stream.");
  keepingFocus(byId("events"), () => fill(byId("events"), items.length ? items : nothing));
  byId("events").onclick = ({ target }) => {
    if (target.matches("button")) pick(Number(target.value));
  };
}

function label({ event, kind }) {
  if (event === "alarm_raised") return badge(severity(kind));
  return badge({ drift: "warning", silent: "stale", idle: "idle", batch_unjudged: "untrusted" }[event] ?? "normal", WORDS[event] ?? "Note");
}
