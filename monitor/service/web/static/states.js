// The names and signs of the states and checks. Each state has a shape and a word besides its colour.

import { element, withAttributes } from "./dom.js";

export const STATES = {
  alarm: { sign: "■", word: "Alarm" },
  stale: { sign: "◆", word: "Stale" },
  warning: { sign: "▲", word: "Warning" },
  untrusted: { sign: "✕", word: "Not trusted" },
  waiting: { sign: "…", word: "Waiting" },
  idle: { sign: "‖", word: "Idle" },
  normal: { sign: "○", word: "Normal" },
};

export const CHECKS = { t2: "T²", q: "Q", d2: "D²" };

/** A word or two for each kind of alarm. */
export const KINDS = {
  y_related: "product",
  y_orthogonal: "pattern",
  residual: "poor fit",
  frozen: "frozen",
  low: "low",
  high: "high",
  missing: "missing",
  unusual: "unusual",
  trajectory: "off its path",
  overdue: "overdue",
};

export const severity = (kind) => (["y_orthogonal", "missing"].includes(kind) ? "warning" : "alarm");

export const sign = (state) =>
  withAttributes(element("span.sign", STATES[state].sign), { "aria-hidden": true });

export const badge = (state, text = STATES[state].word) =>
  element(`span.badge.${state}`, sign(state), element("span.word", text));
