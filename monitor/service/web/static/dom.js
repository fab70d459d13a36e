// Building and updating elements. Strings only ever become text nodes, so no name can turn into markup.

export const byId = (id) => document.getElementById(id);

/** `tag` may carry classes, as in "p.note". Children that are null, false or empty are left out. */
export function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const made = document.createElement(name);
  if (classes.length) made.classList.add(...classes);
  made.append(...children.flat(Infinity).filter(Boolean));
  return made;
}

export function withAttributes(made, attributes) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/** Gives `parent` these children, but keeps the nodes that it can, and with them focus and a click under way. */
export function fill(parent, ...children) {
  const wanted = [...element("div", children).childNodes];
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.cloneNode().isEqualNode(node.cloneNode())) fill(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
}

/** If `redraw` replaces the element that has the focus, its successor by id gets it, or else `place` does. */
export function keepingFocus(place, redraw) {
  const focused = document.activeElement;
  const inside = place.contains(focused);
  redraw();
  if (inside && !focused.isConnected) (byId(focused.id) ?? place).focus({ preventScroll: true });
}

export function showTemplate(id) {
  document.querySelector("main").replaceChildren(byId(id).content.cloneNode(true));
}
