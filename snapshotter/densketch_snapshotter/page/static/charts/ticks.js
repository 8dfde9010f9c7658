// Where an axis's labels go. A tick is `{ at, label }`, with `at` from 0 to 1.

import * as format from "../format.js";

const ROOM_CHARS = 34;
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

/** The least of 1, 2 and 5 times a power of ten that is at least `size`. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= size * (1 - 1e-9));
}

/** An axis from 0 to a round top. With `root`, heights are square roots, and small values stay visible. */
export function heightScale(peak, label, { root = false, steps = 3 } = {}) {
  const step = roundStep(peak / steps);
  const top = step * Math.ceil(peak / step - 1e-9);
  const at = (value) => (root ? Math.sqrt(value / top) : value / top);
  const values = root ? [0, roundStep(top / 20), roundStep(top / 4), top] : multiples(step, 0, top);
  return { at, ticks: values.map((value) => ({ at: at(value), label: label(value) })) };
}

/** An axis from `low` to `high`, with a little room at both ends. */
export function rangeScale(low, high) {
  const room = (high - low || Math.abs(high) || 1) / 20;
  const [bottom, top] = [low - room, high + room];
  const at = (value) => (value - bottom) / (top - bottom);
  const values = [3, 5].map((most) => multiples(roundStep((top - bottom) / most), bottom, top)).find((each) => each.length > 1);
  return { at, ticks: (values ?? [low, high]).map((value) => ({ at: at(value), label: format.exact(value) })) };
}

/** Whether the bins hold whole numbers, which the snapshotter shows by cutting half way between them. */
export const isWhole = (edges) => edges.every((edge) => Math.abs(edge % 1) === 0.5);

export function isEven(edges) {
  const width = (edges.at(-1) - edges[0]) / (edges.length - 1);
  return edges.slice(1).every((edge, index) => Math.abs(edge - edges[index] - width) <= width / 20);
}

/** Round values along bins that are drawn equally wide, however wide they are. Long labels are fewer. */
export function edgeTicks(edges) {
  const [low, high, least] = [edges[0], edges.at(-1), isWhole(edges) ? 1 : 0];
  let crowded = [];
  for (let most = 7; most > 1; most -= 1) {
    const values = isEven(edges)
      ? multiples(roundStep(Math.max(least, (high - low) / most)), low, high)
      : unevenValues(edges, most, least);
    const ticks = values.map((value) => ({ at: positionOf(value, edges), label: format.exact(value) }));
    const isCrowded = ticks.slice(1).some((tick, index) => {
      const before = ticks[index];
      return (tick.at - before.at) * ROOM_CHARS < (tick.label.length + before.label.length) / 2 + 1;
    });
    if (ticks.length < 2 && crowded.length) break;
    if (!isCrowded) return ticks;
    crowded = ticks;
  }
  return [crowded[0], crowded.at(-1)];
}

/** Round times of the browser's zone. `start` and `end` are in milliseconds. */
export function timeTicks(start, end, most) {
  const least = (end - start) / 1000 / most;
  const step = TIME_STEPS.find((seconds) => seconds >= least) ?? 86400 * roundStep(least / 86400);
  const shift = new Date(end).getTimezoneOffset() * 60_000;
  return multiples(step * 1000, start - shift, end - shift).map((local) => ({
    at: (local + shift - start) / (end - start),
    label: local % 86_400_000 ? format.clock(local + shift, step < 60) : format.day(local + shift),
  }));
}

function multiples(step, low, high) {
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

/** The roundest value of each stretch of the axis, 0 first, then those that are not too near another. */
function unevenValues(edges, most, least) {
  const parts = 2 * most;
  const candidates = Array.from({ length: parts }, (_, part) =>
    roundest(valueAt(part / parts, edges), valueAt((part + 1) / parts, edges)),
  ).filter(({ value }) => !least || Number.isInteger(value));
  const kept = [];
  for (const { value } of candidates.toSorted((a, b) => a.ugliness - b.ugliness)) {
    const isFar = (other) => Math.abs(positionOf(value, edges) - positionOf(other, edges)) >= 1 / most;
    if (kept.every(isFar)) kept.push(value);
  }
  return kept.toSorted((a, b) => a - b);
}

function roundest(low, high) {
  if (low <= 0 && high >= 0) return { value: 0, ugliness: 0 };
  let power = 10 ** Math.ceil(Math.log10(Math.max(-low, high)));
  for (let digits = 0; digits < 16; digits += 1, power /= 10) {
    for (const step of [power, power / 2]) {
      const value = Number((Math.ceil(low / step) * step).toPrecision(15));
      const leading = value.toExponential().replace(/[-.]|e.*/g, "");
      if (value <= high) return { value, ugliness: leading === "1" ? 1 : leading.length + 1 };
    }
  }
  return { value: low, ugliness: Infinity };
}

function valueAt(position, edges) {
  const place = position * (edges.length - 1);
  const bin = Math.min(Math.floor(place), edges.length - 2);
  return edges[bin] + (place - bin) * (edges[bin + 1] - edges[bin]);
}

function positionOf(value, edges) {
  const bin = Math.max(0, edges.slice(0, -1).findLastIndex((edge) => edge <= value));
  return (bin + (value - edges[bin]) / (edges[bin + 1] - edges[bin])) / (edges.length - 1);
}
