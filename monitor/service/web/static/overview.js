// Every stream, the worst first.

import { link } from "./address.js";
import { get } from "./api.js";
import { byId, element, fill, keepingFocus, showTemplate, withAttributes } from "./dom.js";
import { findings, whereInBatch } from "./findings.js";
import { age, count, counted } from "./format.js";
import { checks, reading } from "./reading.js";
import { badge, STATES } from "./states.js";

const PAGE = 100;

export function overview(signal, refresh) {
  let offset = 0;
  const turnTo = (first) => {
    offset = Math.max(first, 0);
    refresh();
  };
  showTemplate("overview");
  fill(byId("place"), "All streams");
  byId("search").oninput = () => turnTo(0);
  byId("previous").onclick = () => turnTo(offset - PAGE);
  byId("next").onclick = () => turnTo(offset + PAGE);
  byId("rows").onclick = (click) => click.target.closest("tr").querySelector("a").click();

  return async () => {
    const asked = offset;
    const { service, counts, found, streams } = await get(["streams"], {
      search: byId("search").value,
      offset,
    });
    signal.throwIfAborted();
    if (asked && !streams.length) turnTo(0);
    summarise(counts);
    keepingFocus(byId("rows"), () => fill(byId("rows"), streams.map(row)));
    const range = found > PAGE ? `${count(asked + 1)} to ${count(asked + streams.length)} of ` : "";
    fill(byId("range"), range + counted(found, "stream"), found > 1 && ", worst first");
    byId("pages").hidden = found <= PAGE;
    byId("previous").disabled = !asked;
    byId("next").disabled = asked + PAGE >= found;
    return service;
  };
}

function summarise(counts) {
  const present = Object.keys(STATES).filter((state) => counts[state]);
  const [worst = "waiting"] = present;
  const streams = counted(counts[worst], "stream");
  const headline = {
    alarm: `${streams} in alarm`,
    stale: `${streams} without a current result`,
    warning: `${streams} with a warning`,
    untrusted: `No alarm; ${streams} with an untrusted prediction`,
    waiting: present.length ? `No alarm; ${streams} with no result yet` : "No stream has sent a sample yet",
    idle: `No alarm; ${streams} with the plant stopped`,
    normal: "All streams are normal",
  }[worst];
  const badges = present.map((state) => badge(state, `${count(counts[state])} ${STATES[state].word}`));
  byId("summary").className = `card ${worst}`;
  fill(byId("summary"), element("h2", headline), element("div.counts", badges));
  document.title = `${headline} · plsmon`;
}

const finding = ({ state, title, detail }) =>
  element("div", element(`span.finding.${state}`, title), " ", element("span.note", detail));

/** Whether anyone has dealt with its alarms, also those that have cleared. */
function standing({ unacknowledged, acknowledged, shelved }) {
  if (unacknowledged) return element("div.answered", element("b", `! ${count(unacknowledged)} to acknowledge`));
  return (acknowledged || shelved) && element("div.answered", acknowledged ? "✓ Acknowledged" : "‖ Shelved");
}

function row(stream) {
  const serving = stream.models.filter((model) => !model.shadow);
  const ages = serving.map((model) => model.age);
  // The values already say that they are not trusted, so that is left out where there is more to say.
  const found = findings(stream).filter(({ state }, i) => !i || state !== "untrusted");
  const name = withAttributes(element("a", stream.name), { id: `to-${stream.name}`, href: link({ stream: stream.name }) });
  return element(
    `tr.${stream.state}`,
    element("td", badge(stream.state), standing(stream.listed)),
    element("td", name),
    element("td", found.map(finding)),
    element(
      "td",
      serving.map(({ responses, result, legend }) =>
        responses.length ? responses.map((response) => reading(response, result, legend)) : checks(result),
      ),
      element("div.note", serving.map(({ result }) => whereInBatch(result)).toSorted().at(-1)),
    ),
    element("td", ages.includes(null) ? "–" : element("span.age", age(Math.max(...ages)))),
  );
}
