// Shows the view that the address names, and keeps it up to date.

import { address } from "./address.js";
import { alarmView } from "./alarms.js";
import { takeTokenFromAddress } from "./changes.js";
import { answered, failed } from "./connection.js";
import { byId } from "./dom.js";
import { overview } from "./overview.js";
import { streamView } from "./stream.js";

const PAUSE = 1000;
let leaving = new AbortController();

/** A view makes its elements, and gives a function that refreshes them and returns the service's state. */
async function follow(view, signal) {
  let wake = () => {};
  let woken;
  const update = view(signal, () => {
    woken = true;
    wake();
  });
  while (!signal.aborted) {
    woken = false;
    try {
      const service = await update();
      if (!signal.aborted) answered(service);
    } catch (error) {
      if (!signal.aborted) failed(error);
    }
    if (woken) continue;
    await new Promise((resolve) => {
      wake = resolve;
      setTimeout(resolve, PAUSE);
    });
  }
}

function route() {
  leaving.abort();
  leaving = new AbortController();
  takeTokenFromAddress();
  const { stream, alarms } = address();
  const list = alarms === undefined ? overview : alarmView;
  scrollTo(0, 0);
  byId("past").hidden = true;
  follow(stream ? (signal, refresh) => streamView(stream, signal, refresh) : list, leaving.signal);
}

addEventListener("hashchange", route);
route();
