// The part of the address after #. It names the view, so that any view can be shared as a link.

export const address = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** Parts without a value are left out. */
export const link = (parts) => `#${new URLSearchParams(Object.entries(parts).filter(([, value]) => value))}`;

/** To an alarm's own moment, from an entry of the list or from the event that raised it. */
export const momentLink = ({ stream, model, kind, response, raised, time }) =>
  link({ stream, model, response, alarm: kind, at: raised ?? time });
