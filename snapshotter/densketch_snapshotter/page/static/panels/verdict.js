// Which records the page shows, what is unusual in them, and whether they have drifted.

import { h, name } from "../dom.js";
import * as format from "../format.js";
import { byMovement, spanChoice } from "../scope.js";
import { findCommand } from "./find_command.js";
import { baselineName, menu, sentence } from "./parts.js";

const COLUMNS_NAMED = 3;
const FINDINGS_SHOWN = 8;

export function verdict(page) {
  const { value, refusal, isBehind } = page.stream.picture;
  const findings = value?.drift.value?.findings ?? findingsOnTimeline(page);
  const [kind, headline, ...details] = summary(findings, value?.drift, refusal);
  return h("section", { id: "verdict", class: `panel ${kind}`, "aria-labelledby": "verdict-title" },
    h("div", { class: "finding", "aria-busy": String(isBehind) },
      h("h2", { id: "verdict-title", "aria-live": "polite" }, headline),
      findings.length > 0 && findingList(findings, value?.histograms.span, page),
      details.map((detail) => h("p", {}, detail)),
      h("p", { id: "shown", class: "note" }, value && shown(value.histograms)),
    ),
    h("div", { class: "tools" }, scopeMenus(page)),
  );
}

/** A span can be unusual although it has no records, or nothing to be compared with. */
function findingsOnTimeline({ stream, scope }) {
  const { value, refusal } = stream.picture;
  const span = value ? value.histograms.span : refusal?.code === "empty" && scope.fields;
  if (!span?.from || stream.timeline.isBehind) return [];
  const isInside = ({ from, to }) => Date.parse(to) > Date.parse(span.from) && Date.parse(from) < Date.parse(span.to);
  const all = (stream.timeline.value?.timeline ?? []).filter(isInside).flatMap((stretch) => stretch.findings);
  const subject = ({ kind, columns }) => JSON.stringify([kind, columns]);
  const sorted = all.toSorted((a, b) => b.score - a.score);
  return sorted.filter((each) => sorted.find((other) => subject(other) === subject(each)) === each);
}

/** The tone, the headline and the lines below it. Drift is the headline only while nothing better is known. */
function summary(findings, drift, refusal) {
  const report = drift?.value;
  const [kind, headline, detail] = drift ? driftSummary(drift) : [];
  const aside = report && h("span", { class: "note" }, headline, ` against the ${baselineName(report.baseline)}.`);
  if (findings.length) {
    const subjects = new Set(findings.flatMap((each) => (each.columns.length ? each.columns : [each.kind])));
    return ["bad", ["Unusual: ", ...listed([...subjects])], aside];
  }
  if (!drift) return refusal ? ["", "Nothing to show for this choice", sentence(refusal.message)] : ["", "Loading…"];
  if (report?.unusual === false && !report.learning) {
    return ["good", "Nothing unusual", "The stream has looked like this before.", aside];
  }
  const learning = report?.learning && `Still learning what is usual, from ${format.plural(report.learned, "window")} so far.`;
  return [kind, headline, detail, learning && h("span", { class: "note" }, learning)];
}

function findingList(findings, span, { stats, scope }) {
  const command = (text) => text && h("code", { class: "command" }, text);
  const item = ({ kind, text, where, span: window }) =>
    h("li", {},
      h("span", { class: "pill" }, kind),
      h("span", {},
        h("bdi", {}, text),
        window.from !== span?.from || window.to !== span?.to ? h("span", { class: "note" }, ` · ${format.span(window)}`) : null,
        command(findCommand({ kind, where, span: window }, stats, scope.segment)),
      ),
    );
  const more = findings.length - FINDINGS_SHOWN;
  return h("ul", { id: "findings" },
    findings.slice(0, FINDINGS_SHOWN).map(item),
    more > 0 && h("li", { class: "note" }, h("span"), h("span", {}, sentence(`${more} more are listed by \`densketch drift\``))),
  );
}

function driftSummary({ value: drift, refusal }) {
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
  if (drift.combined_drifted) {
    return ["warn", "Drift in many columns at once", "Each moved too little to show alone."];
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
    menu("Span", scope.span, scope.spans, (span) => actions.choose(spanChoice(span))),
    stats.segment_by && menu("Segment", scope.segment ?? "", segmentOptions, (segment) => actions.choose({ segment })),
    stats.reference && stats.window_seconds > 0 &&
      menu("Compare with", scope.against ?? "", baselines, (against) => actions.choose({ against })),
  ];
}
