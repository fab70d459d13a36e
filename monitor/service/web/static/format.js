// Numbers and times as text. Times are shown in the browser's zone.

export const count = (n) => n.toLocaleString("en");
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const figure = (x, digits = 4) => (x === null ? "none" : String(Number(x.toPrecision(digits))));

/** With the digits that the prediction's interval supports. */
export function rounded(x, { low, high }) {
  const decimals = 1 - Math.floor(Math.log10((high - low) / 2));
  return Math.abs(x) < 1e9 && decimals <= 8 ? x.toFixed(Math.max(decimals, 0)) : figure(x);
}

export function age(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

/** Such as "2026-03-01 09:00:00.250". Plotly knows no zones, and takes this as it stands. */
export function localTime(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, -1).replace("T", " ");
}

/** Plotly leaves out the parts at the end that are zero. */
export const fromLocalTime = (text) => new Date(`${text}${"0000-01-01 00:00:00".slice(text.length)}`.replace(" ", "T"));

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** With as much of the date as differs from today's, and unbroken at the end of a line. */
export function moment(time, { dated } = {}) {
  const [text, now] = [localTime(time), localTime(Date.now())];
  const [year, month, day, clock] = text.split(/[-. ]/);
  if (!dated && text.startsWith(now.slice(0, 10))) return clock;
  return [Number(day), MONTHS[month - 1], ...(now.startsWith(year) ? [] : [year]), clock].join("\u00a0");
}

export const withLocalTimes = (message) =>
  message.replace(/\d{4}-\d\d-\d\dT[\d:.]{8,}Z/g, (time) => (isNaN(Date.parse(time)) ? time : moment(time)));

export const zone = () =>
  new Intl.DateTimeFormat("en", { timeZoneName: "short" })
    .formatToParts()
    .find((part) => part.type === "timeZoneName").value;

export const listed = (names) =>
  names.length > 4 ? `${names.slice(0, 3).join(", ")} and ${names.length - 3} more` : names.join(", ");
