// The stream over time, and the range of time that is shown.

import { columnStrips, driftStrips, volumeStrip } from "../charts/strips.js";
import { timeline } from "../charts/timeline.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { followedColumn, spanOfWindow } from "../scope.js";
import { absent, button, legend, menu, panel } from "./parts.js";

export function overTimePanel(page) {
  const { stream, stats, scope, choices, actions } = page;
  const heading = { id: "drift", title: "Over time", feed: stream.timeline };
  if (!stats.window_seconds) return panel(heading, absent({ message: "this stream keeps no windows (--window 0)" }));
  const column = followedColumn(choices, stats, stream.picture.value?.drift.value);
  const tools = [
    menu("Follow", column, stats.columns.map((each) => [each, each]), (column) => actions.choose({ column })),
    rangeForm(stream.timeline.value?.span, actions),
  ];
  const back = () => actions.choose({ span: "latest", range: null });
  return panel({ ...heading, tools },
    plots(page),
    h("div", { class: "panel-foot" },
      legend(["unusual", "unusual"], ["drifted", "drifted"], ["band", "shown"]),
      scope.span.includes("/") && button("Back to the latest", back, { kind: "quiet" }),
    ),
  );
}

function plots({ stream, stats, scope, actions }) {
  const { value, refusal } = stream.timeline;
  if (!value) return absent(refusal);
  const stretches = value.timeline;
  const compared = !stream.history.isBehind && stream.history.value?.history;
  return timeline({
    stretches,
    windowSeconds: stats.window_seconds,
    strips: [volumeStrip(stretches), ...columnStrips(stretches), ...(compared ? driftStrips(compared) : [])],
    // A picked window counts before its answer comes, or a second key press would start from the old one.
    shown: scope.span.includes("/") ? scope.fields : stream.picture.value?.histograms.span,
    pick: (stretch) => actions.choose({ span: spanOfWindow(stretch) }),
  });
}

function rangeForm(shown, actions) {
  const onsubmit = (event) => {
    event.preventDefault();
    const { from, to } = event.target.elements;
    const [start, end] = [from, to].map((input) => new Date(input.value));
    to.setCustomValidity(start < end ? "" : "The end must be after the start.");
    if (!to.reportValidity()) return;
    const range = spanOfWindow({ from: start.toISOString(), to: end.toISOString() });
    actions.choose({ span: range, range });
  };
  const oninput = (event) => event.currentTarget.elements.to.setCustomValidity("");
  const input = (id, label) =>
    h("div", { class: "field" },
      h("label", { for: id }, label),
      h("input", { id, type: "datetime-local", step: "1", required: true, defaultValue: shown ? format.local(shown[id]) : "" }),
    );
  return h("form", { class: "tools", onsubmit, oninput }, input("from", "From"), input("to", "To"), h("button", {}, "Show"));
}
