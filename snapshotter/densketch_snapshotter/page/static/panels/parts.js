// The pieces that several panels are made of.

import { h } from "../dom.js";

/** `feed` dims the body while it does not yet show the user's latest choice. */
export function panel({ id, title, tools = [], feed }, ...body) {
  return h("section", { id, class: "panel", "aria-labelledby": `${id}-title` },
    h("div", { class: "panel-head" }, h("h2", { id: `${id}-title` }, title), h("div", { class: "tools" }, tools)),
    h("div", { class: "panel-body", "aria-busy": String(Boolean(feed?.isBehind)) }, ...body),
  );
}

/** `options` are pairs of a value and its text. */
export function menu(label, value, options, choose) {
  const id = `menu-${label.toLowerCase().replaceAll(" ", "-")}`;
  return h("div", { class: "field" },
    h("label", { for: id }, label),
    h("select", { id, value, onchange: (event) => choose(event.target.value) },
      options.map(([value, text]) => h("option", { value }, text)),
    ),
  );
}

/** A button that is off keeps the focus, which a disabled one would lose. */
export function button(text, press, { isOff = false, kind = null } = {}) {
  const onclick = () => void (isOff || press());
  return h("button", { type: "button", class: kind, "aria-disabled": isOff && "true", onclick }, text);
}

export function table(label, headings, rows) {
  return h("div", { class: "table", role: "group", "aria-label": label, tabindex: "0" },
    h("table", {},
      h("thead", {}, h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)))),
      h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell))))),
    ),
  );
}

/** One of the snapshotter's messages as a sentence. What it puts between backticks is a command. */
export function sentence(message) {
  const text = message.charAt(0).toUpperCase() + message.slice(1) + (message.endsWith(".") ? "" : ".");
  return text.split(/`(densketch [a-z -]+)`/).map((part, index) => (index % 2 ? h("code", {}, part) : part));
}

/** Stands in for what could not be had, or has not come yet. */
export function absent(refusal) {
  return h("p", { class: "absent" }, refusal ? sentence(refusal.message) : "Loading…");
}

export const baselineName = (baseline) => (baseline?.against === "previous" ? "span before" : "reference");

export function legend(...entries) {
  const entry = ([kind, text]) => h("span", {}, h("span", { class: `swatch ${kind}` }), text);
  return h("p", { class: "legend" }, entries.filter(Boolean).map(entry));
}
