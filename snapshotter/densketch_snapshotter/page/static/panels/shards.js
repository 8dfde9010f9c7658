// Each partition's shard: how much it holds, how far behind it is, and how old its snapshot is.

import { h } from "../dom.js";
import * as format from "../format.js";
import { panel, table } from "./parts.js";

export function shardsPanel({ stats }) {
  const tools = h("p", { class: "note" }, `${stats.shards.merged} of ${stats.shards.expected} merged`);
  const troubledFirst = stats.partitions.toSorted((a, b) => Boolean(b.problem) - Boolean(a.problem));
  return panel({ id: "shards", title: "Shards", tools },
    table("Shards by partition", ["Partition", "Records", "Lag", "Snapshot age", "State"], troubledFirst.map(row)),
    h("div", { class: "panel-foot" }, h("p", { class: "note" }, definition(stats))),
  );
}

function row(shard) {
  const isMissing = shard.snapshot_time === null;
  const figures = isMissing
    ? ["–", "–", "–"]
    : [format.count(shard.n), format.count(shard.lag), format.duration(shard.age_seconds)];
  const [kind, state] = shard.problem ? ["warn", isMissing ? "missing" : "stale"] : ["good", "fresh"];
  return [String(shard.partition), ...figures, h("span", { class: `pill ${kind}`, title: shard.problem }, state)];
}

function definition({ columns, grid, window_seconds: window, retention_seconds: retention }) {
  const windows = window ? `windows of ${format.duration(window)}, kept ${format.duration(retention)}` : "no windows";
  return `${format.plural(columns.length, "column")}; ${grid} grid; ${windows}.`;
}
