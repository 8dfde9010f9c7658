// The heat map of two columns that the user picks.

import { heatMaps } from "../charts/heat_map.js";
import * as format from "../format.js";
import { pairOf } from "../scope.js";
import { absent, baselineName, menu, panel } from "./parts.js";

export function jointPanel({ stream, stats, choices, actions }) {
  const feed = stream.picture.value && !stream.picture.isBehind ? stream.heat : stream.picture;
  const heading = { id: "joint", title: "Two columns together", feed };
  if (stats.columns.length < 2) return panel(heading, absent({ message: "this stream has only one column" }));
  const [x, y] = pairOf(choices, stats, stream.picture.value?.drift.value);
  const options = stats.columns.map((column) => [column, column]);
  const tools = [
    menu("Across", x, options, (chosen) => actions.choose({ x: chosen, y: chosen === y ? x : y })),
    menu("Up", y, options, (chosen) => actions.choose({ x: chosen === x ? y : x, y: chosen })),
  ];
  const heat = stream.picture.value && stream.heat.value;
  return panel({ ...heading, tools }, heat ? heatMaps(heat, panes(heat)) : absent(feed.refusal));
}

function panes({ span, shares, baseline, baseline_shares: before }) {
  const current = { title: "These records", when: span ? format.span(span) : "all time", shares };
  return baseline ? [{ title: `The ${baselineName(baseline)}`, shares: before }, current] : [current];
}
