// One column's distribution, with the baseline's over it.

import { h } from "../dom.js";
import * as format from "../format.js";
import { binText, box, frame } from "./frame.js";
import { edgeTicks, heightScale, isEven } from "./ticks.js";

const LABELS_SHOWN = 6;
const FEW_BINS = 16;
// A bin that towers this much over the third highest would flatten all others.
const SPIKE = 8;
const NOTABLE_SHARE = 0.005;

/** `baselineName` is what the tooltip calls the baseline. */
export function histogram({ axis, current, baseline }, baselineName) {
  if (axis.labels.length) return [labelBars(axis, current, baseline), notes(current, baseline, [])];
  const { edges } = axis;
  const bins = current.bins.length;
  const heights = current.bins.map((share, bin) => Math.max(share, baseline?.bins[bin] ?? 0));
  const [peak, , third] = heights.toSorted((a, b) => b - a);
  const root = third > 0 && peak > SPIKE * third;
  const scale = heightScale(peak || 1, format.percent, { root });
  const gap = bins > FEW_BINS ? 0.06 : Math.max(0.1, (1 - bins / 6) / 2);
  const bars = current.bins.map((share, bin) => box(bin + gap, 0, 1 - 2 * gap, scale.at(share)));
  const outline = baseline?.bins.map((share, bin) =>
    bins > FEW_BINS ? `V${scale.at(share)}H${bin + 1}` : `M${bin + gap} ${scale.at(share)}h${1 - 2 * gap}`,
  );
  const mode = current.bins.indexOf(Math.max(...current.bins));
  const plot = frame({
    label: `Distribution of ${axis.column}: ${peak ? `most often ${binText(edges, mode)}` : "no values"}`,
    size: [bins, 1],
    marks: [
      h("path", { class: "current", d: bars.join("") }),
      outline && h("path", { class: "baseline", d: `M0 0${outline.join("")}` }),
    ],
    xTicks: edgeTicks(edges),
    yTicks: scale.ticks,
    describe: (x) => {
      const bin = Math.floor(x);
      return [
        binText(edges, bin),
        `${format.percent(current.bins[bin])} of these records`,
        baseline && `${format.percent(baseline.bins[bin])} of the ${baselineName}`,
      ];
    },
  });
  return [plot, notes(current, baseline, [!isEven(edges) && "log-like axis", root && "square-root heights"])];
}

/** The indexes of the labels with the most records, largest first. */
export function commonest(weights, most) {
  const held = [...weights.keys()].filter((index) => weights[index] > 0);
  const sorted = held.toSorted((a, b) => weights[b] - weights[a]);
  const shown = sorted.length > most ? most - 1 : most;
  return { shown: sorted.slice(0, shown), rest: sorted.slice(shown) };
}

export const sumAt = (values, indexes) => indexes.reduce((sum, index) => sum + values[index], 0);

function labelBars(axis, current, baseline) {
  // The baseline counts for more, so that rows keep their order while the stream moves.
  const weights = current.bins.map((share, index) => share + 2 * (baseline?.bins[index] ?? 0));
  const { shown, rest } = commonest(weights, LABELS_SHOWN);
  const groups = shown.map((index) => [h("bdi", {}, axis.labels[index]), [index]]);
  if (rest.length) groups.push([h("i", {}, `${rest.length} more`), rest]);
  const rows = groups.map(([label, indexes]) => ({
    label,
    now: sumAt(current.bins, indexes),
    before: baseline && sumAt(baseline.bins, indexes),
  }));
  // The pooled rest may outweigh every label, and gets no bar.
  const peak = Math.max(...rows.slice(0, shown.length).flatMap((row) => [row.now, row.before ?? 0]));
  return h("ul", { class: "label-bars" },
    rows.map(({ label, now, before }, row) =>
      h("li", { title: label.textContent + (baseline ? `: was ${format.percent(before)}` : "") },
        label,
        row < shown.length ? bar(now / peak, baseline && before / peak) : h("span"),
        h("span", { class: "figure" }, format.percent(now)),
      ),
    ),
  );
}

/** A bar of a length from 0 to 1, with a mark where the baseline's ends. */
export function bar(length, mark = null) {
  return h("span", { class: "bar" },
    h("span", { class: "fill", style: `--at: ${length * 100}%` }),
    mark !== null && h("span", { class: "mark", style: `--at: ${mark * 100}%` }),
  );
}

function notes(current, baseline, remarks) {
  const was = baseline ? ` (was ${format.percent(baseline.missing)})` : "";
  const beyond = current.below + current.above;
  const all = [
    (current.missing > 0 || baseline?.missing > 0) && `${format.percent(current.missing)} missing${was}`,
    beyond >= NOTABLE_SHARE && `${format.percent(beyond)} off the axis`,
    ...remarks,
  ];
  return h("p", { class: "note" }, all.filter(Boolean).join(" · "));
}
