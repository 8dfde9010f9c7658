// Strips on one axis of time, with the unusual windows marked across them all. A click or the arrow keys pick a window.

import { h } from "../dom.js";
import * as format from "../format.js";
import { box, frame } from "./frame.js";
import { timeTicks } from "./ticks.js";

const LEAST_SLOTS = 12;
// One window among hundreds must still be seen.
const LEAST_MARK = 0.004;

/**
 * `stretches` are windows and periods. `shown` is the span that the rest of the page describes, or null.
 * Each of `strips` is a function from `place`, which gives a stretch's left edge and width in windows, to
 * `{ title, unit, label, marks, ticks, describe }`.
 */
export function timeline({ stretches, windowSeconds, strips, shown, pick }) {
  const length = windowSeconds * 1000;
  const end = Date.parse(stretches.at(-1).to);
  const start = Math.min(Date.parse(stretches[0].from), end - LEAST_SLOTS * length);
  const slots = (end - start) / length;
  const slotOf = (time) => (Date.parse(time) - start) / length;
  const place = ({ from, to }) => [slotOf(from), slotOf(to) - slotOf(from)];
  const distance = ({ from, to }, x) => Math.max(slotOf(from) - x, x - slotOf(to));
  const nearest = (x) => stretches.reduce((best, each) => (distance(each, x) < distance(best, x) ? each : best));
  const band = shown && [slotOf(shown.from), slotOf(shown.to)].map((slot) => Math.min(Math.max(slot, 0), slots));
  const onclick = (event) => {
    const area = event.currentTarget.getBoundingClientRect();
    pick(nearest(((event.clientX - area.left) / area.width) * slots));
  };
  const fullHeight = ([left, width]) => {
    const seen = Math.max(width, LEAST_MARK * slots);
    return box(left - (seen - width) / 2, 0, seen, 1);
  };
  const unusual = stretches.filter((each) => each.unusual).map(place).map(fullHeight).join("");
  // A band over everything would only tint the plot.
  const showsBand = band && band[1] > band[0] && band[1] - band[0] < slots - place(stretches[0])[0];

  const plots = strips.map((strip, index) => {
    const { title, unit, label, marks, ticks, describe } = strip(place);
    return h("div", { class: "strip" },
      h("p", { class: "strip-title" }, h("b", {}, title), ` ${unit}`),
      frame({
        label,
        size: [slots, 1],
        marks: [
          h("path", { class: "unusual-band", d: unusual }),
          showsBand && h("path", { class: "band", d: fullHeight([band[0], band[1] - band[0]]) }),
          ...marks,
        ],
        xTicks: (index === 0 || index === strips.length - 1) && timeTicks(start, end, 5),
        yTicks: ticks,
        describe: (x) => [heading(nearest(x)), ...describe(nearest(x))],
        plot: { onclick },
      }),
    );
  });
  const chosen = stretches.indexOf(nearest(band ? band[1] - 0.5 : slots));
  return h("div", { class: "timeline", ...slider(stretches, chosen, pick) }, plots);
}

function slider(stretches, chosen, pick) {
  const placeOfKey = { ArrowLeft: chosen - 1, ArrowRight: chosen + 1, Home: 0, End: stretches.length - 1 };
  return {
    role: "slider",
    tabindex: "0",
    "aria-label": "Window",
    "aria-valuemin": "1",
    "aria-valuemax": stretches.length,
    "aria-valuenow": chosen + 1,
    "aria-valuetext": heading(stretches[chosen]),
    onkeydown: (event) => {
      if (!(event.key in placeOfKey) || event.altKey || event.metaKey) return;
      event.preventDefault();
      pick(stretches[placeOfKey[event.key]] ?? stretches[chosen]);
    },
  };
}

function heading(stretch) {
  return `${format.span(stretch)}, ${format.plural(stretch.n, "record")}${stretch.unusual ? ", unusual" : ""}`;
}
