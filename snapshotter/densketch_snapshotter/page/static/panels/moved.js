// The columns that are furthest from the baseline.

import { bar } from "../charts/histogram.js";
import { h, name } from "../dom.js";
import * as format from "../format.js";
import { byMovement, movement } from "../scope.js";
import { absent, baselineName, panel } from "./parts.js";

const COLUMNS_LISTED = 12;
const LEAST_FULL_BAR = 0.25;

export function movedPanel({ stream }) {
  const { value, refusal } = stream.picture;
  const drift = value?.drift.value;
  const tools = drift && h("p", { class: "note" }, `against the ${baselineName(drift.baseline)}`);
  return panel({ id: "moved", title: "Moved most", tools: [tools], feed: stream.picture },
    drift ? list(drift) : absent(value ? { message: "these records are compared with nothing" } : refusal),
  );
}

function list(drift) {
  const columns = byMovement(drift).slice(0, COLUMNS_LISTED);
  const full = Math.max(LEAST_FULL_BAR, ...columns.map(movement));
  return h("ol", { class: "label-bars" },
    columns.map((each) =>
      h("li", { class: each.drifted ? "drifted" : "steady", title: each.column },
        name(each.column),
        bar(movement(each) / full),
        h("span", { class: "figure" }, format.change(each), each.drifted && h("span", { class: "unseen" }, ", drifted")),
      ),
    ),
  );
}
