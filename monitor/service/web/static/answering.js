// The dialog in which an operator acknowledges or shelves alarms.

import { change, whyNot } from "./changes.js";
import { byId, element, fill } from "./dom.js";
import { counted, listed, withLocalTimes } from "./format.js";

const NAME = "plsmon name";
export const ACTIONS = { acknowledge: "Acknowledge", shelve: "Shelve", unshelve: "Unshelve" };

/** It resolves when the dialog has closed. */
export function answer(action, alarms) {
  const [dialog, submit, left] = [byId("answering"), byId("answer-submit"), [...alarms]];
  const streams = listed([...new Set(alarms.map(({ stream }) => stream))]);
  fill(byId("answer-title"), `${ACTIONS[action]} ${alarms.length > 1 ? counted(alarms.length, "alarm") : "the alarm"}`);
  fill(byId("answer-about"), element("b", streams), alarms.length === 1 && `: ${withLocalTimes(alarms[0].message)}`);
  fill(submit, ACTIONS[action]);
  fill(byId("answer-complaint"));
  byId("shelf").hidden = action !== "shelve";
  byId("by").value = sessionStorage.getItem(NAME) ?? "";
  byId("comment").value = "";
  byId("answer-cancel").onclick = () => dialog.close();
  submit.form.onsubmit = async (event) => {
    event.preventDefault();
    if (dialog.ariaBusy === "true") return;
    const body = { by: byId("by").value, comment: byId("comment").value };
    if (action !== "acknowledge") body.seconds = action === "shelve" ? Number(byId("seconds").value) : 0;
    sessionStorage.setItem(NAME, body.by);
    dialog.ariaBusy = "true";
    try {
      for (; left.length && dialog.open; left.shift()) {
        if (alarms.length > 1) fill(submit, `${ACTIONS[action]}: ${left.length} left`);
        const path = ["alarms", left[0].id, action === "acknowledge" ? action : "shelve"];
        // Among many, one that a colleague has dealt with is no reason to stop.
        await change(path, body).catch((error) => (alarms.length > 1 && error.status === 404) || Promise.reject(error));
      }
      dialog.close();
    } catch (error) {
      fill(byId("answer-complaint"), whyNot(error));
    } finally {
      dialog.ariaBusy = "false";
    }
  };
  dialog.showModal();
  byId(byId("by").value ? "comment" : "by").focus();
  return new Promise((resolve) => (dialog.onclose = resolve));
}
