// Building elements, and updating the page in place. Strings only ever become text nodes.

const SVG_TAGS = new Set(["svg", "path"]);
const propertiesOf = new WeakMap();

/** An element. Functions, `value`, `defaultValue` and `style` become properties; the rest become attributes. */
export function h(tag, attributes = {}, ...children) {
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  // What is left out keeps its place, so that its siblings are still matched with their old selves.
  element.append(...children.flat().map((child) => child || document.createComment("")));
  const properties = {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function" || name === "value" || name === "defaultValue") properties[name] = value;
    else if (name === "style") element.style.cssText = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  setProperties(element, properties);
  return element;
}

/** A user's name inside a sentence, which its right-to-left marks must not reorder. */
export function name(text) {
  return h("bdi", { class: "name" }, text);
}

/** Makes the children of `old` like those of `fresh`. Focus, selection, scrolling and open menus survive. */
export function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
  wanted.forEach((node, index) => {
    const present = old.childNodes[index];
    if (!present) old.append(node);
    else if (present.nodeName !== node.nodeName) present.replaceWith(node);
    else if (node instanceof Element) patchElement(present, node);
    else if (present.data !== node.data) present.data = node.data;
  });
}

function patchElement(old, fresh) {
  for (const attribute of old.getAttributeNames()) {
    if (!fresh.hasAttribute(attribute)) old.removeAttribute(attribute);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    // The page's policy forbids the style attribute, but not the style object.
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
  setProperties(old, propertiesOf.get(fresh));
}

function setProperties(element, properties) {
  const before = propertiesOf.get(element) ?? {};
  for (const [name, value] of Object.entries(before)) {
    if (!(name in properties) && typeof value === "function") element[name] = null;
  }
  for (const [name, value] of Object.entries(properties)) {
    if (element[name] !== value) element[name] = value;
  }
  propertiesOf.set(element, properties);
}
