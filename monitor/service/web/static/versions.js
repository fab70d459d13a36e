// The versions that a model's file has held, the newest first, and why each came.

import { get, Refusal } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { moment } from "./format.js";

export async function loadVersions(path) {
  try {
    return (await get([...path, "versions"])).versions;
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

export function drawVersions(versions, model) {
  const serving = versions?.findLast(({ version }) => version === model.version);
  const item = (one) =>
    element(
      "li",
      element("b", one.version ?? "unreadable", one === serving && " (served now)"),
      ` · ${moment(one.time)} · ${one.action}`,
      element("p", one.reason),
    );
  fill(byId("versions"), versions?.toReversed().map(item) ?? element("li", "The record of versions cannot be read."));
}
