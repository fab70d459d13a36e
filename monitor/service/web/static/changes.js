// Sending a change, and asking for the operator token that it needs. The token lasts as long as the tab.

import { post, Refusal } from "./api.js";
import { byId, fill } from "./dom.js";

const KEY = "plsmon token";
export const READ_ONLY =
  "This page is read-only. To allow changes, set operator_token under [http] and restart the service.";

/** The demo's link brings one. It must not stay in an address that may be passed on. */
export function takeTokenFromAddress() {
  const parts = new URLSearchParams(location.hash.slice(1));
  if (!parts.get("token")) return;
  sessionStorage.setItem(KEY, parts.get("token"));
  parts.delete("token");
  history.replaceState(null, "", `#${parts}`);
}

export async function change(path, body, query) {
  let complaint = "";
  for (;;) {
    const token = sessionStorage.getItem(KEY) ?? (await askForToken(complaint));
    if (!token) throw new Refusal(401, "nothing was changed, as that needs the operator token");
    sessionStorage.setItem(KEY, token);
    try {
      return await post(path, body, token, query);
    } catch (error) {
      if (error.status === 429) await new Promise((resolve) => setTimeout(resolve, 1000));
      else if (error.status === 401) sessionStorage.removeItem(KEY);
      else throw error;
      complaint = "That is not the operator token.";
    }
  }
}

export function whyNot(error) {
  if (!(error instanceof Refusal)) return "✕ The service did not answer. Look whether the change was made.";
  return `✕ ${error.message[0].toUpperCase()}${error.message.slice(1)}.`;
}

function askForToken(complaint) {
  const dialog = byId("signing");
  fill(byId("signing-complaint"), complaint);
  return new Promise((resolve) => {
    let token = null;
    byId("token").form.onsubmit = (submit) => {
      submit.preventDefault();
      token = byId("token").value.trim();
      dialog.close();
    };
    byId("signing-cancel").onclick = () => dialog.close();
    dialog.onclose = () => {
      byId("token").value = "";
      resolve(token);
    };
    dialog.showModal();
  });
}
