// A few synthetic records, and the buttons that download many.

import { h, name } from "../dom.js";
import * as format from "../format.js";
import { absent, button, menu, panel, sentence, table } from "./parts.js";

const SIZES = [1000, 10_000, 100_000].map((rows) => [String(rows), format.count(rows)]);
const KINDS = [["", "Plain"], ["1", "Novel"]];
const COLUMNS_SHOWN = 24;

export function samplesPanel({ stream, stats, scope, choices, session, actions }) {
  const download = () => actions.download("sample.csv", scope.fields, `${stats.stream}-sample.csv`);
  const generate = () => actions.download("generate.jsonl", scope.fields, `${stats.stream}-events.jsonl`);
  const origin = choices.novel || stats.novel_only
    ? "Drawn from a model of the chosen span and segment, in which no rare record stands alone."
    : "Drawn from the sketch of the chosen span and segment. Plain rows can be copies of real records.";
  const tools = [
    !stats.novel_only && menu("Kind", choices.novel ? "1" : "", KINDS, (novel) => actions.choose({ novel })),
    menu("Rows", session.rows, SIZES, (rows) => actions.set({ rows })),
    button("Download events", generate, { isOff: session.isDownloading }),
    button(session.isDownloading ? "Drawing…" : "Download CSV", download, { kind: "primary", isOff: session.isDownloading }),
  ];
  const { value, refusal } = stream.preview;
  const more = value?.columns.length > COLUMNS_SHOWN && ` The file has all ${format.count(value.columns.length)} columns.`;
  return panel({ id: "samples", title: "Synthetic records", tools, feed: stream.preview },
    h("p", { class: "fault", role: "alert" }, session.downloadRefusal && sentence(session.downloadRefusal.message)),
    value ? preview(value) : absent(refusal),
    h("div", { class: "panel-foot" },
      h("p", { class: "note" }, origin, more),
      button("Draw again", actions.drawAgain, { kind: "quiet" }),
    ),
  );
}

function preview({ columns, rows }) {
  const cells = rows.map((row) => row.slice(0, COLUMNS_SHOWN).map(cell));
  return table("Some synthetic records", columns.slice(0, COLUMNS_SHOWN).map(name), cells);
}

function cell(value) {
  if (value === null) return h("i", {}, "missing");
  if (typeof value === "string") return name(value);
  return String(Number(Math.abs(value) < 10_000 ? value.toPrecision(6) : value.toFixed(2)));
}
