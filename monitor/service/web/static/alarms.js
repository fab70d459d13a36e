// The list of alarms: of all streams as a view of its own, and of one stream in that stream's view.

import { momentLink } from "./address.js";
import { ACTIONS, answer } from "./answering.js";
import { get } from "./api.js";
import { READ_ONLY } from "./changes.js";
import { byId, element, fill, keepingFocus, showTemplate, withAttributes } from "./dom.js";
import { count, counted, moment, withLocalTimes } from "./format.js";
import { badge, KINDS, severity } from "./states.js";

const PAGE = 50;
const waits = (alarm) => !alarm.acknowledged && !alarm.shelved_until;

export function alarmView(signal, refresh) {
  let offset = 0;
  const turnTo = (first) => {
    offset = Math.max(first, 0);
    refresh();
  };
  showTemplate("alarm-view");
  fill(byId("place"), "Alarms");
  byId("previous").onclick = () => turnTo(offset - PAGE);
  byId("next").onclick = () => turnTo(offset + PAGE);

  return async () => {
    const asked = offset;
    const requests = [get(["alarms"], { offset, count: PAGE }), get(["streams"], { count: 0 })];
    const [{ service, counts, alarms }, { counts: streams }] = await Promise.all(requests);
    signal.throwIfAborted();
    if (asked && !alarms.length) turnTo(0);
    const total = counts.unacknowledged + counts.acknowledged + counts.shelved;
    const headline = counts.unacknowledged
      ? `${counted(counts.unacknowledged, "alarm")} to acknowledge`
      : `No alarm${total ? " to acknowledge" : ""}`;
    const waiting = alarms.filter(waits);
    const urgent = waiting.length && waiting.every(({ kind }) => severity(kind) === "warning") ? "warning" : "alarm";
    byId("summary").className = `card ${counts.unacknowledged ? urgent : "normal"}`;
    const others = `${count(counts.acknowledged)} acknowledged and still active · ${count(counts.shelved)} shelved`;
    fill(byId("summary"), element("h2", headline), element("span", others), unwatched(streams.stale));
    document.title = `${headline} · plsmon`;
    fill(byId("range"), total > PAGE && `${count(asked + 1)} to ${count(asked + alarms.length)} of ${count(total)}`);
    byId("pages").hidden = total <= PAGE;
    byId("previous").disabled = !asked;
    byId("next").disabled = asked + PAGE >= total;
    byId("acknowledge-all").hidden = !service.changes || waiting.length < 2;
    fill(byId("acknowledge-all"), `Acknowledge these ${waiting.length}`);
    byId("acknowledge-all").onclick = () => answer("acknowledge", waiting).then(refresh);
    drawAlarms(alarms, service, refresh);
    return service;
  };
}

/** A stream without results raises no alarm, so an empty list must not pass for all being well. */
const unwatched = (stale) =>
  stale && withAttributes(element("a", badge("stale", `${counted(stale, "stream")} without a current result`)), { href: "#" });

export function drawAlarms(alarms, { changes }, refresh) {
  const list = byId("alarms");
  keepingFocus(list, () => fill(list, alarms.map((alarm) => item(alarm, changes))));
  list.hidden = !alarms.length;
  fill(byId("read-only"), !changes && READ_ONLY);
  list.onclick = ({ target }) => {
    const alarm = target.matches("button") && alarms.find(({ id }) => id === target.value);
    if (alarm) answer(target.name, [alarm]).then(refresh);
  };
}

function item(alarm, changes) {
  const { id, active, acknowledged, shelved_until: until } = alarm;
  const actions = [!acknowledged && "acknowledge", until ? "unshelve" : "shelve"].filter(Boolean);
  const button = (name) =>
    withAttributes(element("button", ACTIONS[name]), {
      id: `${name}-${id}`,
      name,
      value: id,
      "aria-describedby": `open-${id}`,
    });
  const standing = until ? `‖ Shelved until ${moment(until)}` : acknowledged ? "✓ Acknowledged" : "! Unacknowledged";
  return element(
    `li.${severity(alarm.kind)}${waits(alarm) ? ".waits" : ""}`,
    element("div.standing", active ? badge(severity(alarm.kind)) : badge("normal", `Cleared ${severity(alarm.kind)}`), element("span", standing)),
    element(
      "div.what",
      withAttributes(element("a", alarm.stream, ` · ${KINDS[alarm.kind]}`, alarm.since && ` · ${moment(alarm.since)}`), {
        id: `open-${id}`,
        href: momentLink(alarm),
      }),
      element(
        "span.note",
        ` model ${alarm.model}`,
        alarm.count > 1 && ` · raised ${count(alarm.count)} times`,
        alarm.cleared && ` · cleared at ${moment(alarm.cleared)}`,
      ),
      element("p", withLocalTimes(alarm.message)),
      signature("Acknowledged", alarm.acknowledgement),
      signature("Shelved", alarm.shelving),
    ),
    element("div.actions", changes && actions.map(button)),
  );
}

const signature = (what, note) =>
  note && element("p.note", `${what} by ${note.by} at ${moment(note.time)}`, note.comment && `: ${note.comment}`);
