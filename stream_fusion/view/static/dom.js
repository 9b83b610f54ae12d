// Making and changing elements. What comes from a network or a file is only ever set as text.

export const element = (id) => document.getElementById(id);

export function create(tag, content = [], className = "") {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...[content].flat());
  return node;
}

export function shape(tag, attributes, ...content) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...content);
  return node;
}

/** Unchanged text is left alone, so that a screen reader does not repeat it. */
export function write(target, text) {
  const node = typeof target === "string" ? element(target) : target;
  if (node.textContent !== text) node.textContent = text;
}

/** Children that are as they were stay, so that a click or a selection on them is not lost. */
export function fill(id, children) {
  const parent = element(id);
  children.forEach((child, place) => {
    const old = parent.children[place];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}
