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
  return { span, spans, segment, against, fields: { ...spanFields(span, latest), segment } };
}

/** A window as a choice of span. */
export const spanOfWindow = ({ from, to }) => `${from}/${to}`;

/** The heat map's x and y: by default those that drifted most, together or alone, or else the first two numeric. */
export function pairOf(choices, stats, drift) {
  const texts = new Set(stats.text_columns);
  const changed = drift?.joint_changes[0]?.columns ?? [];
  const moved = drift ? byMovement(drift).filter((each) => each.drifted).map((each) => each.column) : [];
  const likely = [...changed, ...moved, ...stats.columns.filter((column) => !texts.has(column)), ...texts];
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

export function byMovement(drift) {
  return drift.drift.toSorted((a, b) => b.drifted - a.drifted || b.ks - a.ks);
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
