// A plot with its axes. Marks are stretched SVG and labels are HTML, so nothing is measured or redrawn.

import { h } from "../dom.js";
import * as format from "../format.js";
import { isWhole } from "./ticks.js";

/**
 * `marks` are drawn on `size`, a width and a height with y upwards. `describe(x, y)` gives the tooltip's
 * lines for a point in those units. `plot` holds further attributes of the plot's element.
 */
export function frame({ label, size: [width, height], marks, xTicks, yTicks, describe, plot = {}, kind = "" }) {
  const place = ({ at, label }) => ({
    style: `--at: ${(at * 100).toFixed(2)}%`,
    class: at > 0.96 && label.length > 3 && "outermost",
  });
  const labels = (ticks) => ticks.map((tick) => h("span", place(tick), h("bdi", {}, tick.label)));
  const rules = yTicks.map((tick) => `M0 ${tick.at * height}H${width}`).join("");
  const inside = (share, length) => Math.min(Math.max(share * length, 0), length * (1 - 1e-9));
  const tooltip = (across, up) => describe(inside(across, width), inside(up, height));
  return h("div", { class: `frame ${kind}` },
    h("div", { class: "y-ticks", "aria-hidden": "true" }, labels(yTicks)),
    h("div", { class: "plot", role: "img", "aria-label": label, tooltip, ...plot },
      h("svg", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", "aria-hidden": "true" },
        h("path", { class: "rules", d: rules }),
        marks,
      ),
    ),
    xTicks && h("div", { class: "x-ticks", "aria-hidden": "true" }, labels(xTicks)),
  );
}

export const box = (x, y, width, height) => `M${x} ${y}h${width}v${height}h${-width}z`;

/** The values that a bin holds, in words. */
export function binText(edges, bin) {
  const [low, high] = [edges[bin], edges[bin + 1]];
  if (!isWhole(edges)) return `${format.near(low, high - low)} to ${format.near(high, high - low)}`;
  return [...new Set([low + 0.5, high - 0.5])].map(format.exact).join(" to ");
}
