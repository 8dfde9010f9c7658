// From the user's choices and the stream's stats to what is asked for. No I/O.

import * as format from "./format.js";

export const COLUMNS_A_PAGE = 12;

const RECENT_SPANS = { "30s": 30, "1m": 60, "5m": 300, "15m": 900, "1h": 3600, "6h": 21600, "24h": 86400, "7d": 604800, "30d": 2592000 };

/** `stats` are the whole stream's, and `latest` is the window that the snapshotter judges for the chosen segment. */
export function scopeOf(choices, stats, latest) {
  const fallback = latest ? "latest" : "all";
  const spans = spanOptions(stats, choices.span);
  const span = spans.some(([value]) => value === choices.span) ? choices.span : fallback;
  const segment = (stats.segment_by && choices.segment) || undefined;
  const against = stats.reference && choices.against === "previous" ? "previous" : undefined;
  const range = { ...spanFields(choices.range), segment };
  return { span, spans, segment, against, range, fields: { ...spanFields(span, latest), segment } };
}

/** What choosing a span from the menu changes. A recent span is also the timeline's range. */
export function spanChoice(span) {
  return span.includes("/") ? { span } : { span, range: Object.hasOwn(RECENT_SPANS, span) ? span : null };
}

/** A window as a choice of span. */
export const spanOfWindow = ({ from, to }) => `${from}/${to}`;

/** Columns in the order in which they are worth a look: those of findings, those that drifted, then numbers. */
function likelyColumns(stats, drift) {
  const texts = new Set(stats.text_columns);
  // A finding may be about a field that is no column.
  const found = drift?.findings.flatMap((finding) => finding.columns).filter((each) => stats.columns.includes(each)) ?? [];
  const changed = drift?.joint_changes[0]?.columns ?? [];
  const moved = drift ? byMovement(drift).filter((each) => each.drifted).map((each) => each.column) : [];
  return { found, drifted: [...changed, ...moved], rest: [...stats.columns.filter((column) => !texts.has(column)), ...texts] };
}

/** The column whose course the timeline shows. Drift comes and goes too often to choose it. */
export function followedColumn(choices, stats, drift) {
  const { found, rest } = likelyColumns(stats, drift);
  return stats.columns.includes(choices.column) ? choices.column : (found[0] ?? rest[0]);
}

/** The heat map's x and y. A column without values would leave it blank. */
export function pairOf(choices, stats, drift) {
  const blank = new Set(drift?.drift.filter((each) => each.null_share === 1).map((each) => each.column));
  const likely = Object.values(likelyColumns(stats, drift)).flat().toSorted((a, b) => blank.has(a) - blank.has(b));
  const known = (column) => (stats.columns.includes(column) ? column : undefined);
  const x = known(choices.x) ?? likely.find((column) => column !== choices.y);
  return [x, known(choices.y) ?? likely.find((column) => column !== x)];
}

/** The columns whose distributions are shown. `drift` may be null. */
export function columnPage(choices, stats, drift) {
  const sought = (choices.find ?? "").toLowerCase();
  const found = inOrder(choices.order, stats.columns, drift).filter((column) => column.toLowerCase().includes(sought));
  const pages = Math.max(1, Math.ceil(found.length / COLUMNS_A_PAGE));
  const page = Math.min(pages, Math.max(1, Number.parseInt(choices.page) || 1));
  const first = (page - 1) * COLUMNS_A_PAGE;
  return { columns: found.slice(first, first + COLUMNS_A_PAGE), found: found.length, first, page, pages };
}

/** The share of the records that moved. `ks` alone is of the values that are present, however few. */
export const movement = ({ ks, null_share: missing, reference_null_share: before }) =>
  Math.max(ks * (1 - Math.max(missing, before)), Math.abs(missing - before));

export function byMovement(drift) {
  return drift.drift.toSorted((a, b) => b.drifted - a.drifted || movement(b) - movement(a));
}

/** Columns keep their places, unless that could leave a drifted one on another page. */
function inOrder(order, columns, drift) {
  if (!drift || columns.length <= COLUMNS_A_PAGE || order === "stream") return columns;
  const ordered = order === "moved" ? byMovement(drift) : drift.drift.toSorted((a, b) => b.drifted - a.drifted);
  return ordered.map((each) => each.column);
}

function spanOptions(stats, chosen) {
  if (!stats.window_seconds) return [["all", "All time"]];
  const recent = Object.entries(RECENT_SPANS)
    .filter(([, seconds]) => seconds > stats.window_seconds && seconds <= Math.max(stats.retention_seconds, stats.history_seconds))
    .map(([text, seconds]) => [text, `Last ${format.duration(seconds)}`]);
  const picked = pickedSpan(chosen);
  return [
    ["latest", "Latest window"],
    ...recent,
    ["all", "All time"],
    ...(picked ? [[chosen, format.span(picked)]] : []),
  ];
}

function spanFields(span, latest) {
  if (Object.hasOwn(RECENT_SPANS, span)) return { last: span };
  // With no window yet, the snapshotter's refusal says so; leaving the span out would show all time.
  if (span === "latest") return latest ? { from: latest.from, to: latest.to } : { last: "1s" };
  return pickedSpan(span);
}

function pickedSpan(text = "") {
  const [from, to] = text.split("/");
  return Date.parse(from) < Date.parse(to) ? { from, to } : null;
}
