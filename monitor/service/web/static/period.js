// Choosing what a stream's view shows: the newest samples, or a period of the past.

import { address, laidOver, link } from "./address.js";
import { url } from "./api.js";
import { byId, element, fill, withAttributes } from "./dom.js";
import { count, counted, localTime, moment } from "./format.js";

const iso = (time) => new Date(time).toISOString().replace(".000", "");

/** `go` takes the new `since` and `until`. They are fixed times, so that a link shows the same to all. */
export function offerPeriods(go, shown) {
  for (const [id, side] of [["before", -1], ["after", 1]]) {
    byId(id).onclick = () => {
      const [since, until] = [shown().since, shown().until].map(Date.parse);
      go(span(since + side * (until - since), until + side * (until - since)));
    };
  }
  for (const button of byId("presets").children) {
    const until = () => Math.ceil(Date.now() / 1000) * 1000;
    button.onclick = () => go(button.value ? span(until() - button.value * 3_600_000, until()) : {});
  }
  byId("since").oninput = byId("until").oninput = () => byId("until").setCustomValidity("");
  byId("since").form.onsubmit = (submit) => {
    submit.preventDefault();
    const [since, until] = ["since", "until"].map((id) => new Date(byId(id).value));
    if (since < until) return go(span(since, until));
    byId("until").setCustomValidity("The end must be after the start.");
    byId("until").reportValidity();
  };
}

export const span = (since, until) => ({ since: iso(since), until: iso(until) });

export function sayLoading() {
  byId("period-note").classList.remove("unseen");
  fill(byId("period-note"), "Loading …");
}

/** Puts a period that has just been loaded into the form. */
export function showPeriod({ since, until }) {
  for (const [id, time] of Object.entries({ since, until })) byId(id).value = time ? localTime(time).slice(0, 19) : "";
}

export function describePeriod(path, history, subject) {
  const { past, results } = history;
  const times = results.map(({ time }) => Date.parse(time));
  const { since, until } = past ?? (times.length ? span(Math.min(...times), Math.max(...times) + 1) : {});
  const file = (name, parts) => withAttributes(element("a", name), { href: url(parts, { since, until }), download: "" });
  const shared = link({ ...(past ? address() : { stream: path[1], since, until }), ...subject, over: laidOver() });
  byId("count").hidden = Boolean(past);
  byId("steps").hidden = byId("past").hidden = !past;
  byId("period-note").classList.toggle("unseen", !past);
  byId("presets").firstElementChild.ariaPressed = String(!past);
  fill(
    byId("period-note"),
    past
      ? [element("b", `The past: ${[since, until].map((end) => moment(end, { dated: true })).join(" to ")}`), ` · ${counted(past.samples, "sample")}`]
      : element("b", "Live"),
    past?.thinned && `, of which ${count(results.length)} are drawn: the highs, the lows and every alarm`,
  );
  // Their targets move with each live sample, so the elements are kept and only pointed anew.
  const links = since
    ? [
        withAttributes(element("a", "Link to this period"), { href: shared }),
        file("Results as CSV", [...path, "results.csv"]),
        file("Events as CSV", [...path.slice(0, 2), "events.csv"]),
      ]
    : [];
  const place = byId("period-links");
  if (place.children.length !== links.length) place.replaceChildren(...links);
  links.forEach((one, i) => place.children[i].setAttribute("href", one.getAttribute("href")));
}
