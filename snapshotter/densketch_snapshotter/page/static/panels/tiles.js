// The whole stream in four figures.

import { h } from "../dom.js";
import * as format from "../format.js";

export function tiles({ stats }) {
  const rejected = Object.values(stats.rejected).reduce((sum, records) => sum + records, 0);
  const age = stats.age_seconds === null ? "" : `, as of ${format.duration(stats.age_seconds)} ago`;
  return h("dl", { id: "tiles" },
    tile("Records", format.count(stats.n), rejected ? `and ${format.count(rejected)} rejected` : "counted in all"),
    tile("Rate", stats.rate === null ? "–" : format.rate(stats.rate), rateRemark(stats.rate)),
    tile("Capture ratio", format.percent(stats.capture_ratio), "of records are in heavy bins"),
    tile("Lag", format.count(stats.lag), `messages${age}`),
  );
}

function rateRemark(rate) {
  if (rate === null) return "not measured yet";
  return rate ? "records a second" : "no new records";
}

function tile(title, figure, remark) {
  return h("div", {}, h("dt", {}, title), h("dd", { class: "figure" }, figure), h("dd", { class: "note" }, remark));
}
