// Which records the page shows, and in one sentence whether they have drifted.

import { h, name } from "../dom.js";
import * as format from "../format.js";
import { byMovement } from "../scope.js";
import { baselineName, menu, sentence } from "./parts.js";

const COLUMNS_NAMED = 3;

export function verdict(page) {
  const { value, refusal, isBehind } = page.stream.picture;
  const [kind, headline, detail] = value ? finding(value.drift) : noFinding(refusal);
  return h("section", { id: "verdict", class: `panel ${kind}`, "aria-labelledby": "verdict-title" },
    h("div", { class: "finding", "aria-busy": String(isBehind) },
      h("h2", { id: "verdict-title", "aria-live": "polite" }, headline),
      h("p", {}, detail),
      h("p", { id: "shown", class: "note" }, value && shown(value.histograms)),
    ),
    h("div", { class: "tools" }, scopeMenus(page)),
  );
}

function noFinding(refusal) {
  return refusal ? ["", "Nothing to show for this choice", sentence(refusal.message)] : ["", "Loading…", ""];
}

function finding({ value: drift, refusal }) {
  if (refusal?.code === "all_time") {
    return ["", "Every record so far", "Drift is judged over windows: choose another span to see it."];
  }
  if (refusal) {
    const headline = refusal.code === "no_reference" ? "Nothing to compare with yet" : "Drift is not known";
    return ["", headline, sentence(refusal.message)];
  }
  const baseline = baselineName(drift.baseline);
  const moved = byMovement(drift).filter((column) => column.drifted);
  if (moved.length) {
    const subject = moved.length > 1 ? "Their distributions differ" : "Its distribution differs";
    return ["warn", ["Drift in ", ...listed(moved.map((each) => each.column))], `${subject} from the ${baseline} by more than chance.`];
  }
  if (drift.joint_drifted) {
    const detail = "Each column alone looks as it did. Only their joint distribution shows the change.";
    const columns = drift.joint_changes[0]?.columns;
    return ["warn", ["Drift in how ", ...(columns ? listed(columns) : ["the columns"]), " go together"], detail];
  }
  return ["good", "No drift", `The columns look like the ${baseline}, one by one and together.`];
}

function listed(columns) {
  const parts = columns.slice(0, COLUMNS_NAMED).map(name);
  if (columns.length > COLUMNS_NAMED) parts.push(`${format.count(columns.length - COLUMNS_NAMED)} more`);
  return parts.flatMap((part, index) => [index > 0 && (index < parts.length - 1 ? ", " : " and "), part]);
}

function shown({ n, segment, span, baseline, unread }) {
  return [
    format.plural(n, "record"),
    ...(segment === null ? [] : [" of ", name(segment)]),
    span ? `, ${format.span(span)}` : ", all time",
    baseline && `, against ${format.count(baseline.n)} of the ${baselineName(baseline)}`,
    unread > 0 && `; incomplete, with ${format.plural(unread, "message")} still to read`,
  ];
}

function scopeMenus({ stats, scope, actions }) {
  const segments = new Set([...stats.segments.map((each) => each.name).toSorted(), scope.segment ?? ""]);
  segments.delete("");
  const segmentOptions = [["", "All"], ...[...segments].map((segment) => [segment, segment])];
  const baselines = [["", "Reference"], ["previous", "Span before"]];
  return [
    menu("Span", scope.span, scope.spans, (span) => actions.choose({ span })),
    stats.segment_by && menu("Segment", scope.segment ?? "", segmentOptions, (segment) => actions.choose({ segment })),
    stats.reference && stats.window_seconds > 0 &&
      menu("Compare with", scope.against ?? "", baselines, (against) => actions.choose({ against })),
  ];
}
