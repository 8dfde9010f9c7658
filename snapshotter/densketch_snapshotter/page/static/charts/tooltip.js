// One tooltip for all plots. A plot has a `tooltip(across, up)` that gives lines of text.

import { h } from "../dom.js";

const GAP = 14;

/** Returns a function that brings the tooltip up to date with the plot under it. */
export function showTooltips(element) {
  let pointer = null;

  function refresh() {
    const plot = pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest(".plot");
    const area = plot?.getBoundingClientRect();
    const lines = plot?.tooltip((pointer.x - area.left) / area.width, (area.bottom - pointer.y) / area.height);
    element.hidden = !lines;
    if (!lines) return;
    element.replaceChildren(...lines.filter(Boolean).map((line) => h("div", {}, line)));
    const room = document.documentElement.clientWidth - element.offsetWidth - GAP;
    const above = pointer.y - element.offsetHeight - GAP;
    element.style.left = `${Math.max(0, Math.min(pointer.x + GAP, room))}px`;
    element.style.top = `${above < 0 ? pointer.y + GAP : above}px`;
  }

  function moveTo(place) {
    pointer = place;
    refresh();
  }

  for (const type of ["pointermove", "pointerdown"]) {
    document.addEventListener(type, (event) => moveTo({ x: event.clientX, y: event.clientY }));
  }
  document.addEventListener("keydown", () => moveTo(null));
  document.addEventListener("scroll", () => moveTo(null));
  document.documentElement.addEventListener("mouseleave", () => moveTo(null));
  return refresh;
}
