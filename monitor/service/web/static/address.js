// The part of the address after #. It names the view, so that any view can be shared as a link.

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** Parts without a value are left out, and a list repeats its name. */
export function link(parts) {
  const pairs = Object.entries(parts).flatMap(([name, value]) => [value || []].flat().map((one) => [name, one]));
  return `#${new URLSearchParams(pairs)}`;
}

/** To an alarm's own moment, from an entry of the list or from the event that raised it. */
export const momentLink = ({ stream, model, kind, response, raised, time }) =>
  link({ stream, model, response, alarm: kind, at: raised ?? time });

/** The ids of the batches that are laid over the one that is shown. */
export const laidOver = () => new URLSearchParams(location.hash.slice(1)).getAll("over");

export function layOver(id, wanted) {
  const parts = new URLSearchParams(location.hash.slice(1));
  parts[wanted ? "append" : "delete"]("over", id);
  history.replaceState(null, "", `#${parts}`);
}
