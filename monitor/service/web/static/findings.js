// What is wrong with a stream, in words: the most urgent first.

import { count, figure, listed, moment } from "./format.js";
import { named, unit } from "./legend.js";
import { severity, STATES } from "./states.js";

const ORDER = Object.keys(STATES);
const DRIFTS = {
  lab: "Predictions have drifted from the lab",
  q: "Q has drifted from its normal level",
  y_orthogonal: "The y-orthogonal score has drifted",
};

/** These alarms say for themselves that the result is not trusted. */
const DISTRUSTING = ["residual", "frozen", "trajectory", "overdue"];
const UNPLACED = {
  no_phase: "Its samples give no phase.",
  unknown_phase: "The model does not know its phase.",
  no_maturity: "Its samples do not say how far it has come.",
  unknown_start: "It was joined midway, and nothing tells how far it has come in this phase.",
};

/** Each has a `state`, a `title` and a `detail`. */
export function findings(stream) {
  const serving = stream.models.filter((model) => !model.shadow);
  const found = serving.flatMap((model) =>
    ofModel(model, stream).map((one) =>
      serving.length > 1 ? { ...one, title: `${model.name}: ${one.title}` } : one,
    ),
  );
  if (stream.silent) {
    const title = stream.last_seen ? `No sample since ${moment(stream.last_seen)}` : "No sample has come";
    found.push({ state: "stale", title, detail: "Check the instrument and its connection." });
  }
  if (stream.idle) {
    const since = stream.idle_since ? ` Since ${moment(stream.idle_since)}.` : "";
    const detail = `No alarm is raised until it runs again.${since}`;
    found.push({ state: "idle", title: "The plant is stopped", detail });
  }
  return found.sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
}

function ofModel(model, stream) {
  const { result } = model;
  const found = model.alarms.map((alarm) => {
    const [title, advice] = ofAlarm(alarm, model);
    const detail = [advice, alarm.since && `Since ${moment(alarm.since)}.`].filter(Boolean).join(" ");
    return { state: severity(alarm.kind), title, detail };
  });
  found.push(...model.drift.map((signal) => ({ state: "warning", title: DRIFTS[signal], detail: "" })));
  if (model.stale) {
    if (!stream.silent) found.push({ state: "stale", title: "No new result", detail: losses(stream) });
  } else if (stream.idle) {
    return [];
  } else if (!result) {
    found.push({ state: "waiting", title: "No result yet", detail: "" });
  } else if (result.progress?.unplaced) {
    const detail = `${UNPLACED[result.progress.unplaced]} Nothing watches it meanwhile.`;
    found.push({ state: "untrusted", title: "The batch cannot be judged", detail });
  } else if (!result.scores) {
    found.push({ state: "waiting", title: "Warming up", detail: "The model needs earlier samples." });
  } else if (!result.trusted && !model.alarms.some(({ kind }) => DISTRUSTING.includes(kind))) {
    const doubted = model.responses.length ? (model.batches ? "The forecast" : "The newest prediction") : "The newest sample";
    const title = `${doubted} is not trusted`;
    found.push({ state: "untrusted", title, detail: doubt(result, model.legend) });
  }
  return found;
}

function ofAlarm({ kind, response, variables }, { result, limits, alarms, failed_sensor, legend, batches }) {
  const names = listed(variables.map((name) => named(legend, name)));
  const led = variables.length ? `Led by ${names}.` : "";
  if (kind === "y_related") return ["The product is outside its normal range", led];
  if (kind === "trajectory") return ["The batch is off its normal path", led];
  if (kind === "overdue") return [`The ${result?.progress?.phase ? "phase" : "batch"} has lasted too long`, ""];
  if (kind === "residual" && batches) return ["The batch runs unlike any normal one", led];
  if (kind === "unusual") return ["The process is outside its normal range", led];
  if (kind === "y_orthogonal") {
    const harmless = result?.trusted && alarms.every(({ kind }) => severity(kind) === "warning");
    return ["Unusual process pattern", `${led} ${harmless ? "This change does not move the product." : ""}`];
  }
  if (kind === "frozen" && result?.flat) {
    return ["The spectrum is a flat line", "The instrument measures nothing. Check it."];
  }
  if (kind === "frozen")
    return [`No change in ${names || "the readings"}`, "Check the instrument."];
  if (kind === "missing")
    return [`No value for ${names}`, "The model fills in from the other variables."];
  if (kind === "residual") {
    return failed_sensor
      ? [`Check sensor ${named(legend, failed_sensor)}`, "It disagrees with the other sensors."]
      : ["The samples do not fit the model", `${led} Check the instrument.`];
  }
  const limit = limits.find((one) => one.kind === kind && one.response === response).value;
  return [
    `${response} is ${kind === "low" ? "below" : "above"} its ${kind} limit of ${figure(limit, 12)}${unit(legend, response)}`,
    "",
  ];
}

/** Why a result is not trusted. */
export function doubt(result, legend) {
  if (result.idle) return "The plant was stopped.";
  if (result.flat) return "The spectrum is a flat line.";
  if (result.failed_sensor) return `${named(legend, result.failed_sensor)} disagrees with the other sensors.`;
  if (result.saturated) return "Part of the spectrum has no reading. The detector may be saturated.";
  if (result.frozen) return `No change in ${listed(result.frozen.map((name) => named(legend, name)))}.`;
  if (result.progress?.unplaced) return UNPLACED[result.progress.unplaced];
  if (result.progress?.joined) return "The start of this batch was missed. It is watched from there on.";
  if (result.progress?.overdue) return "It has lasted longer than any normal batch.";
  if (result.progress && !result.q.flag && !result.t2.flag) return "This batch has been off its normal path.";
  if (result.q.flag || (result.d2?.flag && !result.t2.flag)) return "The sample does not fit the model.";
  return "The sample is beyond what the model was calibrated on.";
}

/** Such as "Batch B7 · phase feed · 62 % along its path". Empty outside a batch. */
export function whereInBatch(result) {
  const { phase, position = null } = result?.progress ?? {};
  const along = position !== null && `${Math.round(100 * position)}\u00a0% along its path`;
  return [result?.batch && `Batch ${result.batch}`, phase && `phase ${phase}`, along].filter(Boolean).join(" · ");
}

/** The inputs that gave no current result. */
export function losses({ rejected, late }) {
  const parts = Object.entries(rejected).map(([reason, n]) => `${count(n)} rejected (${reason})`);
  if (late) parts.push(`${count(late)} late`);
  return parts.length ? `Since the service started: ${parts.join(", ")}.` : "";
}
