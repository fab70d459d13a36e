// Whether what is on the screen is live, and saying so when it is not.

import { NoAnswer, Refusal } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { count, moment, zone } from "./format.js";

const OVERDUE = 10_000;
const FAULTS = {
  inputs: "has no connection to the broker",
  outputs: "has no connection to the broker",
  subscription: "is not subscribed to its topics",
  client_id: "shares its samples with another client of the same id",
  store: "cannot write its store",
  progress: "is stuck",
};
// With these, the page is still live.
const NOTICES = {
  publishing: "The broker refuses some results or events. They are shown here, but do not reach other systems.",
  store_log: "The store needs attention: see the service's log.",
};

const openedAt = Date.now();
let answeredAt = null;
let trouble = "";
let notice = "";

export function answered({ faults, unacknowledged }) {
  fill(byId("waiting"), unacknowledged && `! ${count(unacknowledged)}`);
  byId("to-alarms").ariaLabel = unacknowledged ? `Alarms: ${count(unacknowledged)} to acknowledge` : null;
  answeredAt = Date.now();
  const causes = [...new Set(faults.flatMap((part) => FAULTS[part] ?? []))].join(" and ");
  notice = faults.flatMap((part) => NOTICES[part] ?? []).join(" ");
  trouble = causes && `Not live: the service ${causes}. New samples are not being watched.`;
  show();
}

export function failed(error) {
  if (error instanceof NoAnswer)
    trouble = `Disconnected: the service does not answer. ${asOf()} Trying again.`;
  else trouble = `Not live: ${error.message}. ${asOf()}`;
  if (!(error instanceof NoAnswer || error instanceof Refusal)) console.error(error);
  show();
}

const asOf = () => (answeredAt ? `The last update was at ${moment(answeredAt)}.` : "");

function show() {
  // The wall clock, as it also runs while the computer sleeps.
  const overdue = Date.now() - (answeredAt ?? openedAt) > OVERDUE;
  const text = trouble || (overdue ? `Not live: waiting for the service. ${asOf()}` : "");
  document.body.classList.toggle("not-live", Boolean(text));
  byId("trouble").hidden = !(text || notice);
  fill(byId("trouble"), text || notice);
  if (text || answeredAt) fill(byId("pulse"), text ? "Not live" : ["Live", element("span", ` · ${moment(answeredAt)} ${zone()}`)]);
  const title = document.title.replace(/^Not live · /, "");
  document.title = text ? `Not live · ${title}` : title;
}

setInterval(show, 1000);
document.addEventListener("visibilitychange", show);
