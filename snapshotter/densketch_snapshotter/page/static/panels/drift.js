// Drift over the retained windows, and the columns that moved most.

import { bar } from "../charts/histogram.js";
import { timeline } from "../charts/timeline.js";
import { h, name } from "../dom.js";
import * as format from "../format.js";
import { byMovement, spanOfWindow } from "../scope.js";
import { absent, button, legend, panel } from "./parts.js";

const COLUMNS_LISTED = 4;
const LEAST_FULL_BAR = 0.25;

export function driftPanel(page) {
  const { stream, scope, actions } = page;
  const drift = stream.picture.value?.drift.value;
  const tools = scope.span.includes("/")
    ? button("Back to the latest", () => actions.choose({ span: "latest" }), { kind: "quiet" })
    : stream.history.value && legend(["steady", "steady"], ["drifted", "drifted"], ["band", "shown"]);
  return panel({ id: "drift", title: "Drift by window", tools, feed: stream.history },
    history(page),
    drift && movedMost(drift),
  );
}

function history({ stream, stats, scope, actions }) {
  if (!stats.window_seconds) return absent({ message: "this stream keeps no windows (--window 0)" });
  const { value, refusal } = stream.history;
  if (!value) return absent(refusal);
  const pick = (window) => actions.choose({ span: spanOfWindow(window) });
  // A picked window counts before its answer comes, or a second key press would start from the old one.
  const shown = scope.span.includes("/") ? scope.fields : stream.picture.value?.histograms.span;
  return timeline(value.history, shown, pick);
}

function movedMost(drift) {
  const columns = byMovement(drift).slice(0, COLUMNS_LISTED);
  const full = Math.max(LEAST_FULL_BAR, ...columns.map((column) => column.ks));
  return h("div", { id: "moved" },
    h("h3", { class: "strip-title" }, h("b", {}, "Moved most"), " KS distance of the records shown"),
    h("ol", { class: "label-bars" },
      columns.map(({ column, ks, drifted }) =>
        h("li", { class: drifted ? "drifted" : "steady", title: column },
          name(column),
          bar(ks / full),
          h("span", { class: "figure" }, format.score(ks), drifted && h("span", { class: "unseen" }, ", drifted")),
        ),
      ),
    ),
  );
}
