// Two columns together, beside the baseline's on the same axes and colours.

import { h, name } from "../dom.js";
import * as format from "../format.js";
import { binText, box, frame } from "./frame.js";
import { commonest, sumAt } from "./histogram.js";
import { edgeTicks, isEven } from "./ticks.js";

const SHADES = 24;
const LABELS_SHOWN = 10;

/** `panes` are `{ title, when, shares }` for the reply's axes. */
export function heatMaps(reply, panes) {
  const width = reply.x.labels.length || reply.x.edges.length - 1;
  const height = reply.shares.length / width;
  const [xWeights, yWeights] = [Array(width).fill(0), Array(height).fill(0)];
  for (const { shares } of panes) {
    shares.forEach((share, cell) => {
      xWeights[cell % width] += share;
      yWeights[Math.floor(cell / width)] += share;
    });
  }
  const [x, y] = [side(reply.x, xWeights), side(reply.y, yWeights)];
  const grids = panes.map(({ shares }) =>
    y.groups.map((rows) =>
      x.groups.map((columns) => sumAt(shares, rows.flatMap((row) => columns.map((column) => row * width + column)))),
    ),
  );
  const peak = Math.max(...grids.flat(2));
  if (!(peak > 0)) return h("p", { class: "absent" }, "No record has both of these columns.");
  return h("div", {},
    h("div", { class: "heat-maps" }, panes.map((pane, index) => heatMap(pane, grids[index], peak, x, y))),
    h("p", { class: "note ramp-key" },
      "0", h("span", { class: "ramp" }), `${format.percent(peak)} of records in a cell (square-root scale)`,
    ),
  );
}

/** An axis as groups of the reply's bins: a text column's rare labels share one. */
function side({ column, edges, labels }, weights) {
  if (!labels.length) {
    const groups = weights.map((_, bin) => [bin]);
    return { column, groups, ticks: edgeTicks(edges), text: (bin) => binText(edges, bin), isLog: !isEven(edges) };
  }
  const { shown, rest } = commonest(weights, LABELS_SHOWN);
  const inOrder = shown.toSorted((a, b) => a - b);
  const groups = [...inOrder.map((index) => [index]), ...(rest.length ? [rest] : [])];
  const text = (group) => labels[inOrder[group]] ?? `${rest.length} more`;
  const ticks = groups.map((_, group) => ({ at: (group + 0.5) / groups.length, label: text(group) }));
  return { column, groups, ticks, text, isText: true };
}

function heatMap({ title, when }, grid, peak, x, y) {
  const cellsOfShade = Array(SHADES + 1).fill("");
  grid.forEach((shares, row) =>
    shares.forEach((share, column) => {
      cellsOfShade[Math.ceil(SHADES * Math.sqrt(share / peak))] += box(column, row, 1, 1);
    }),
  );
  const axisTitle = (axis, kind) => h("div", { class: kind }, name(axis.column), axis.isLog && " (log-like axis)");
  return h("figure", { class: "heat-map" },
    h("figcaption", { class: "strip-title" }, h("b", {}, title), when && ` ${when}`),
    axisTitle(y, "y-title"),
    frame({
      kind: `heat${x.isText ? " text-x" : ""}${y.isText || y.ticks.some((tick) => tick.label.length > 4) ? " long-y" : ""}`,
      label: `${title}: heat map of ${y.column} against ${x.column}, with ${densest(grid, x, y)}`,
      size: [x.groups.length, y.groups.length],
      marks: cellsOfShade.slice(1).map((cells, shade) => {
        const depth = (shade + 1) / SHADES;
        const style = `--to-mid: ${Math.min(1, 2 * depth) * 100}%; --to-high: ${Math.max(0, 2 * depth - 1) * 100}%`;
        return h("path", { class: "cells", d: cells, style });
      }),
      xTicks: x.ticks,
      yTicks: y.ticks,
      describe: (across, up) => {
        const [column, row] = [Math.floor(across), Math.floor(up)];
        const share = format.percent(grid[row][column]);
        return [`${share} of the records`, `${x.column}: ${x.text(column)}`, `${y.column}: ${y.text(row)}`];
      },
    }),
    axisTitle(x, "x-title"),
  );
}

/** What a glance would tell, for those who cannot see the map. */
function densest(grid, x, y) {
  const cells = grid.flatMap((shares, row) => shares.map((share, column) => ({ share, row, column })));
  const { row, column } = cells.reduce((best, cell) => (cell.share > best.share ? cell : best));
  return `most records where ${x.column} is ${x.text(column)} and ${y.column} is ${y.text(row)}`;
}
