// Drift by window: a strip of bars for each measure. A click or the arrow keys pick a window.

import { h } from "../dom.js";
import * as format from "../format.js";
import { box, frame } from "./frame.js";
import { heightScale, timeTicks } from "./ticks.js";

// Without a least height, a calm stream's noise would fill the plot.
const LEAST_TOP = 0.1;
const LEAST_SLOTS = 12;

const MEASURES = [
  {
    title: "Columns one by one",
    unit: "largest KS distance",
    value: (window) => window.moved[0]?.ks ?? 0,
    hasDrifted: (window) => window.moved.some((each) => each.drifted) || (window.drifted && !window.joint_drifted),
  },
  {
    title: "Columns together",
    unit: "joint score",
    value: (window) => window.joint_score,
    hasDrifted: (window) => window.joint_drifted,
  },
];

/** `shown` is the span that the rest of the page describes, or null. */
export function timeline(windows, shown, pick) {
  const length = Date.parse(windows[0].to) - Date.parse(windows[0].from);
  const end = Date.parse(windows.at(-1).to);
  const start = Math.min(Date.parse(windows[0].from), end - LEAST_SLOTS * length);
  const slots = (end - start) / length;
  const slotOf = (time) => (Date.parse(time) - start) / length;
  const distance = (window, x) => Math.abs(slotOf(window.from) + 0.5 - x);
  const nearest = (x) => windows.reduce((best, each) => (distance(each, x) < distance(best, x) ? each : best));
  const band = shown && [slotOf(shown.from), slotOf(shown.to)].map((slot) => Math.min(Math.max(slot, 0), slots));
  const onclick = (event) => {
    const area = event.currentTarget.getBoundingClientRect();
    pick(nearest(((event.clientX - area.left) / area.width) * slots));
  };

  const strips = MEASURES.map((measure) => {
    const scale = heightScale(Math.max(LEAST_TOP, ...windows.map(measure.value)), format.exact, { steps: 2 });
    const bars = (hasDrifted) =>
      windows
        .filter((window) => measure.hasDrifted(window) === hasDrifted)
        .map((window) => box(slotOf(window.from) + 0.12, 0, 0.76, Math.max(0.025, scale.at(measure.value(window)))))
        .join("");
    return h("div", { class: "strip" },
      h("p", { class: "strip-title" }, h("b", {}, measure.title), ` ${measure.unit}`),
      frame({
        label: `${measure.title}: ${windows.filter(measure.hasDrifted).length} of ${windows.length} windows drifted`,
        size: [slots, 1],
        marks: [
          band && h("path", { class: "band", d: box(band[0], 0, band[1] - band[0], 1) }),
          h("path", { class: "steady", d: bars(false) }),
          h("path", { class: "drifted", d: bars(true) }),
        ],
        xTicks: measure === MEASURES.at(-1) && timeTicks(start, end, 5),
        yTicks: scale.ticks,
        describe: (x) => describe(nearest(x)),
        plot: { onclick },
      }),
    );
  });
  const place = windows.indexOf(nearest(band ? band[1] - 0.5 : slots));
  return h("div", { class: "timeline", ...slider(windows, place, pick) }, strips);
}

function slider(windows, place, pick) {
  const placeOfKey = { ArrowLeft: place - 1, ArrowRight: place + 1, Home: 0, End: windows.length - 1 };
  return {
    role: "slider",
    tabindex: "0",
    "aria-label": "Window",
    "aria-valuemin": "1",
    "aria-valuemax": windows.length,
    "aria-valuenow": place + 1,
    "aria-valuetext": describe(windows[place]).join(". "),
    onkeydown: (event) => {
      if (!(event.key in placeOfKey) || event.altKey || event.metaKey) return;
      event.preventDefault();
      pick(windows[placeOfKey[event.key]] ?? windows[place]);
    },
  };
}

function describe(window) {
  const flag = (hasDrifted) => (hasDrifted ? ", drifted" : "");
  return [
    `${format.span(window)}, ${format.plural(window.n, "record")}`,
    `Joint score ${format.score(window.joint_score)}${flag(window.joint_drifted)}`,
    ...window.moved.slice(0, 3).map((each) => `${each.column}: KS ${format.score(each.ks)}${flag(each.drifted)}`),
  ];
}
