// The plant's own words for a variable. A `legend` comes with a model, and has a unit and a description by name.

const entry = (legend, name) => (Object.hasOwn(legend, name) ? legend[name] : {});

/** With a blank before it, to follow a number. */
export const unit = (legend, name) => (entry(legend, name).unit ? `\u00a0${legend[name].unit}` : "");

/** Such as "T05 (Side A, 40 cm)". */
export const named = (legend, name) => (entry(legend, name).description ? `${name} (${legend[name].description})` : name);

/** Such as "level [cm]", for an axis or a field. */
export const withUnit = (legend, name, text = name) => (entry(legend, name).unit ? `${text} [${legend[name].unit}]` : text);
