// The strips of the timeline: volume, one column's course, and the two measures of drift.

import { h, name } from "../dom.js";
import * as format from "../format.js";
import { movement } from "../scope.js";
import { box } from "./frame.js";
import { heightScale, rangeScale } from "./ticks.js";

// Without a least height, a calm stream's noise would fill the plot.
const LEAST_SCORE = 0.1;
const LEAST_SHARE = 0.02;
const LEAST_BAR = 0.025;

function bars(kind, stretches, place, height) {
  const bar = (stretch) => {
    const [left, width] = place(stretch);
    return box(left + 0.12, 0, width - 0.24, Math.max(LEAST_BAR, height(stretch)));
  };
  return h("path", { class: kind, d: stretches.map(bar).join("") });
}

export const volumeStrip = (stretches) => (place) => {
  const volume = (stretch) => stretch.n / place(stretch)[1];
  const scale = heightScale(Math.max(2, ...stretches.map(volume)), format.exact, { steps: 2 });
  const unusual = stretches.filter((each) => each.unusual);
  const height = (stretch) => scale.at(volume(stretch));
  return {
    title: "Volume",
    unit: "records a window",
    label: `Volume: ${unusual.length} of ${stretches.length} windows are unusual`,
    marks: [
      bars("steady", stretches.filter((each) => each.n && !each.unusual), place, height),
      bars("unusual", unusual, place, height),
    ],
    ticks: scale.ticks,
    describe: (stretch) => (stretch.learning ? ["Still learning what is usual"] : stretch.findings.map((each) => each.text)),
  };
};

/** The stretches have one band each, or none where there are no records. */
export function columnStrips(stretches) {
  const held = stretches.filter((each) => each.bands.length);
  if (!held.length) return [];
  const valued = held.filter((each) => each.bands[0].median !== null);
  return [valued.length > 0 && bandStrip(valued), missingStrip(held)].filter(Boolean);
}

const bandStrip = (stretches) => (place) => {
  const bands = stretches.map((each) => each.bands[0]);
  const scale = rangeScale(Math.min(...bands.map((band) => band.low)), Math.max(...bands.map((band) => band.high)));
  const areas = stretches.map((stretch, index) => {
    const [[left, width], { low, high }] = [place(stretch), bands[index]];
    return box(left, scale.at(low), width, scale.at(high) - scale.at(low));
  });
  const medians = stretches.map((stretch, index) => {
    const [left, width] = place(stretch);
    const move = stretches[index - 1]?.to === stretch.from ? "L" : "M";
    return `${move}${left} ${scale.at(bands[index].median)}h${width}`;
  });
  return {
    title: name(bands[0].column),
    unit: "median, and 10th to 90th percentile",
    label: `Median and band of ${bands[0].column}`,
    marks: [h("path", { class: "spread", d: areas.join("") }), h("path", { class: "median", d: medians.join("") })],
    ticks: scale.ticks,
    describe: ({ bands: [band] }) => {
      if (!band || band.median === null) return ["No values"];
      const written = (value) => format.near(value, (band.high - band.low || Math.abs(value) || 1) / 10);
      return [`Median ${written(band.median)}`, `8 in 10 from ${written(band.low)} to ${written(band.high)}`];
    },
  };
};

const missingStrip = (stretches) => (place) => {
  const missing = (stretch) => stretch.bands[0].missing;
  const peak = Math.max(...stretches.map(missing));
  const scale = heightScale(Math.max(LEAST_SHARE, peak), format.percent, { steps: 2 });
  const { column } = stretches[0].bands[0];
  return {
    title: name(column),
    unit: "share missing",
    label: `Missing values of ${column}: at most ${format.percent(peak)}`,
    marks: [bars("current", stretches.filter(missing), place, (stretch) => scale.at(missing(stretch)))],
    ticks: scale.ticks,
    describe: ({ bands: [band] }) => [band && `${format.percent(band.missing)} missing`],
  };
};

const flag = (hasDrifted) => (hasDrifted ? ", drifted" : "");

const MEASURES = [
  {
    title: "Columns one by one",
    unit: "share of the records that moved, in the column that moved most",
    value: (window) => Math.max(0, ...window.moved.map(movement)),
    hasDrifted: (window) => window.moved.some((each) => each.drifted) || (window.drifted && !window.joint_drifted),
    describe: (window) => window.moved.slice(0, 3).map((each) => `${each.column}: ${format.change(each)}${flag(each.drifted)}`),
  },
  {
    title: "Columns together",
    unit: "joint score",
    value: (window) => window.joint_score,
    hasDrifted: (window) => window.joint_drifted,
    describe: (window) => [`Joint score ${format.score(window.joint_score)}${flag(window.joint_drifted)}`],
  },
];

export function driftStrips(windows) {
  const windowAt = new Map(windows.map((window) => [window.from, window]));
  return MEASURES.map(({ title, unit, value, hasDrifted, describe }) => (place) => {
    const placed = windows.filter((window) => place(window)[0] >= 0);
    const scale = heightScale(Math.max(LEAST_SCORE, ...placed.map(value)), format.exact, { steps: 2 });
    const height = (window) => scale.at(value(window));
    return {
      title,
      unit,
      label: `${title}: ${placed.filter(hasDrifted).length} of ${placed.length} windows drifted`,
      marks: [
        bars("steady", placed.filter((window) => !hasDrifted(window)), place, height),
        bars("drifted", placed.filter(hasDrifted), place, height),
      ],
      ticks: scale.ticks,
      describe: ({ from }) => (windowAt.has(from) ? describe(windowAt.get(from)) : ["Not compared"]),
    };
  });
}
