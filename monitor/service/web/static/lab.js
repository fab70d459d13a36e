// Entering a lab value, and the model's predictions against the lab.

import { change, READ_ONLY, whyNot } from "./changes.js";
import { byId, element, fill, withAttributes } from "./dom.js";
import { counted, figure, listed, moment } from "./format.js";
import { unit, withUnit } from "./legend.js";
import { axis, colour, cross, heading, limitLine, plain, plot } from "./plots.js";

/** Of the 95 % interval. More would hide the points. */
const MOST_BARS = 60;

/** `taken` is called when the service has stored a value. */
export function offerLabForm(stream, taken) {
  const form = byId("lab-form");
  const say = (...parts) => fill(byId("lab-answer"), parts);
  const send = async (message, confirm) => {
    say("Sending.");
    try {
      const { values } = await change(["streams", stream, "lab"], message, { confirm });
      say(values[0].taken ? ["✓ Taken. ", matched(values[0])] : `✕ ${values[0].error}.`);
      form.reset();
      byId("lab-sample").focus();
      taken();
    } catch (error) {
      if (error.status !== 409) return say(whyNot(error));
      const [review] = error.body.values;
      const button = (id, text) => withAttributes(element("button", text), { id, type: "button" });
      const choice = element("div.controls", button("lab-drop", "Correct it"), button("lab-confirm", "Take it anyway"));
      say(element("p", element("b", `▲ Not taken yet. ${review.doubts.join(" ")} `), matched(review)), choice);
      byId("lab-confirm").onclick = () => send(message, true);
      byId("lab-drop").onclick = () => {
        say();
        byId("lab-values").querySelector("input").focus();
      };
      byId("lab-drop").focus();
    }
  };
  // A question about one value must not be answered for another.
  form.oninput = () => say();
  form.onsubmit = (submit) => {
    submit.preventDefault();
    const [sample, time, batch] = ["sample", "time", "batch"].map((part) => byId(`lab-${part}`).value.trim() || null);
    const given = [...byId("lab-values").querySelectorAll("input")].filter((input) => input.value.trim());
    const values = given.map((input) => [input.dataset.response, number(input.value)]);
    const unread = given.find((_, i) => !Number.isFinite(values[i][1]));
    if (!sample && !time && !batch) say("✕ Say which sample it is.");
    else if (!given.length) say("✕ Give a value.");
    else if (unread) say(`✕ ${unread.value} is not clearly a number. Write it like 1234.5.`);
    else send({ sample, time: time && new Date(time), batch, values: Object.fromEntries(values) }, false);
  };
}

/** A decimal comma will do, except where it may part thousands. */
function number(typed) {
  const text = typed.trim();
  if (/^-?[1-9]\d{0,2},\d{3}$/.test(text) || !/^[-+]?[\d.,]+(e[-+]?\d+)?$/i.test(text)) return NaN;
  return Number(text.replace(",", "."));
}

function matched({ matched: { id, time, batch }, values, predicted, replaces }) {
  const each = Object.entries(values).map(([name, value]) => {
    const old = Object.hasOwn(replaces, name) && replaces[name] !== value ? `, in place of ${replaces[name]}` : "";
    return `${name} ${value}${old} (predicted: ${figure(predicted[name])})`;
  });
  return `Matched to ${id === null ? "the sample" : `sample ${id}`} of ${moment(time)}${batch ? `, in batch ${batch}` : ""}: ${each.join("; ")}.`;
}

export function drawLabForm(stream, { changes }) {
  const responses = [...new Set(stream.models.flatMap((model) => model.responses))];
  const field = (name) =>
    element(
      "label",
      withUnit(stream.models.find((model) => model.responses.includes(name)).legend, name),
      withAttributes(element("input"), { inputmode: "decimal", "data-response": name }),
    );
  fill(byId("lab-values"), responses.map(field));
  const finals = stream.models.filter((model) => model.batches).flatMap((model) => model.responses);
  fill(byId("lab-batch-use"), finals.length ? `Batch (enough by itself for the final ${listed(finals)})` : "Batch (optional)");
  byId("lab-batch").parentNode.hidden = !finals.length && !stream.models.some(({ result }) => result?.batch);
  byId("lab").hidden = !responses.length;
  byId("lab-form").hidden = !changes;
  if (!changes) fill(byId("lab-answer"), READ_ONLY);
}

export function drawAccuracy({ model, response, history, pick }, all) {
  byId("accuracy").hidden = response === null;
  if (response === null) return;
  const pairs = all.filter((pair) => pair.response === response);
  const { values, rmsep, bias, coverage, last_lab_rmsep: repeating } = model.accuracy[response] ?? {};
  fill(
    byId("accuracy-note"),
    !pairs.length && `No lab value is stored${history.past ? " for this period" : ""}. `,
    values &&
      `This version, against its last ${counted(values, "lab value")}: RMSEP ${figure(rmsep, 3)}${unit(model.legend, response)}, ` +
        `bias ${figure(bias, 3)}, ${Math.round(100 * coverage)} % inside the 95 % interval.`,
    values && repeating !== null && ` Repeating the last lab value gives ${figure(repeating, 3)}${unit(model.legend, response)}.`,
  );
  byId("parity").hidden = !pairs.length;
  if (!pairs.length) return;
  const points = (name, belongs, marker) => {
    const some = pairs.filter(belongs);
    return {
      name,
      x: some.map(({ lab }) => lab),
      y: some.map(({ predicted }) => predicted),
      customdata: some.map(({ key }) => key),
      hovertext: some.map((pair) => `${heading(pair)}<br>lab ${figure(pair.lab, 12)}, predicted ${figure(pair.predicted)}`),
      mode: "markers",
      marker,
      error_y: {
        array: some.map(({ predicted, high }) => high - predicted),
        arrayminus: some.map(({ predicted, low }) => predicted - low),
        visible: pairs.length <= MOST_BARS,
        color: colour("cloud"),
        thickness: 1,
        width: 0,
      },
    };
  };
  const ends = [Math.min, Math.max].map((end) => end(...pairs.flatMap(({ lab, low, high }) => [lab, low, high])));
  const traces = [
    { name: "equal", x: ends, y: ends, mode: "lines", line: limitLine() },
    points("this version", (pair) => pair.trusted && pair.version === model.version, { color: colour("ink"), size: 6 }),
    points("other versions", (pair) => pair.trusted && pair.version !== model.version, {
      symbol: "circle-open",
      color: colour("muted"),
    }),
    points("not trusted", (pair) => !pair.trusted, cross()),
  ];
  const name = plain(withUnit(model.legend, response));
  return plot("parity", traces, { xaxis: axis(`measured ${name}`), yaxis: axis(`predicted ${name}`) }, pick);
}
