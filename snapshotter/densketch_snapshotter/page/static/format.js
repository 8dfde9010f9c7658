// Numbers and times as the page writes them. Times are in the browser's zone.

const GROUPED = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const UNITS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];

export const count = (value) => GROUPED.format(value);
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const rate = (value) => (value < 10 ? String(Number(value.toPrecision(2))) : count(value));
export const score = (value) => value.toFixed(3);

/** Never 0% for something, nor 100% for less than all. */
export function percent(share) {
  if (share > 0 && share < 0.0001) return "<0.01%";
  if (share > 0.999 && share < 1 - 1e-9) return ">99.9%";
  return `${Number((share * 100).toPrecision(share < 0.01 ? 2 : 3))}%`;
}

/** How a column has moved. The KS distance is of the values that are there, and misses those that are gone. */
export function change({ ks, null_share: missing, reference_null_share: before }) {
  return Math.abs(missing - before) > ks ? `${percent(missing)} missing` : `KS ${score(ks)}`;
}

/** A value with no digit lost, as briefly as that allows. */
export function exact(value) {
  const clean = Number(value.toPrecision(15));
  const size = Math.abs(clean);
  let text = String(clean);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) text = clean.toExponential().replace("+", "");
  else if (size >= 1e4 && clean === Number(clean.toPrecision(3))) text = COMPACT.format(clean);
  return text.replaceAll("-", "−");
}

/** A value to the digits that tell it from one `step` away. */
export function near(value, step) {
  const digits = Math.ceil(Math.log10(Math.abs(value) / step)) + 1;
  return exact(digits < 1 ? 0 : Number(value.toPrecision(Math.min(digits, 15))));
}

export function duration(seconds) {
  const [unit, length] = UNITS.find(([, length]) => seconds >= 2 * length || seconds === length) ?? ["s", 1];
  const amount = seconds / length;
  return `${amount < 10 ? Number(amount.toFixed(1)) : count(amount)} ${unit}`;
}

export function day(time) {
  const date = new Date(time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return date.toLocaleDateString("en-GB", { day: "numeric", month: "short", year });
}

export function clock(time, withSeconds = true) {
  return new Date(time).toLocaleTimeString("en-GB", { ...CLOCK, second: withSeconds ? "2-digit" : undefined });
}

/** A time as a datetime-local input holds it. */
export function local(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

/** The date is left out where it is today's, or the same at both ends. */
export function span({ from, to }) {
  const withSeconds = [from, to].some((time) => new Date(time).getSeconds() !== 0);
  const moment = (time, known) => (day(time) === day(known) ? "" : `${day(time)} `) + clock(time, withSeconds);
  return `${moment(from, Date.now())} to ${moment(to, from)}`;
}
