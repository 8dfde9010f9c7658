// All that the page knows of the stream, and the requests that keep it fresh.

import { ask } from "./api.js";
import { Feed, outcome } from "./feed.js";
import { columnPage, pairOf, scopeOf } from "./scope.js";

const HISTOGRAM_BINS = 48;
const HEAT_BINS = 40;
const PREVIEW_ROWS = 6;

export class Stream {
  #draws = 0;
  #beats = 0;

  constructor(onChange) {
    /** `{ stats, segment, windows, heard }`: the whole stream's stats, one segment's windows, and when. */
    this.status = new Feed(onChange, { suitsAnyChoice: true });
    /** `{ histograms, page, drift, heat }`, which change together. The last two are outcomes. */
    this.picture = new Feed(onChange);
    this.history = new Feed(onChange);
    this.preview = new Feed(onChange);
  }

  /** Says that time has passed. Without it, only new choices lead to requests. */
  beat() {
    this.#beats += 1;
  }

  drawAgain() {
    this.#draws += 1;
  }

  /** Cheap to call often: each feed decides whether to ask. */
  follow(choices) {
    this.status.want([choices.segment], this.#beats, (signal) => loadStatus(choices.segment, signal));
    const { stats, windows, segment } = this.status.value ?? {};
    if (this.status.refusal || !stats?.n || segment !== choices.segment) return;

    const scope = scopeOf(choices, stats, windows);
    const version = [stats.definition, stats.n, stats.reference, scope.fields];
    const compared = { segment: scope.segment, against: scope.against };
    this.picture.want([stats.definition, choices], version, (signal) => loadPicture(choices, stats, scope, signal));
    if (stats.window_seconds) {
      this.history.want([stats.definition, compared], version, (signal) => ask("drift_history", compared, signal));
    }
    this.preview.want([stats.definition, scope.span, scope.segment, this.#draws], null, (signal) =>
      ask("sample", { ...scope.fields, count: PREVIEW_ROWS }, signal),
    );
  }
}

async function loadStatus(segment, signal) {
  const stats = await ask("stats", {}, signal);
  const isKnown = stats.segments.some((each) => each.name === segment);
  const { windows } = isKnown ? await ask("stats", { segment }, signal) : stats;
  return { stats, windows, segment, heard: Date.now() };
}

async function loadPicture(choices, stats, scope, signal) {
  const fields = { ...scope.fields, against: scope.against };
  const drift = await askDrift(fields, stats, signal);
  // With nothing to compare with, the plots still show the records themselves.
  if (drift.refusal) delete fields.against;
  const page = columnPage(choices, stats, drift.value);
  // An empty list would mean all columns.
  const columns = page.found ? page.columns : stats.columns.slice(0, 1);
  const histograms = await ask("histogram", { ...fields, columns, bins: HISTOGRAM_BINS }, signal);
  const pair = pairOf(choices, stats, drift.value);
  const heat = pair.includes(undefined)
    ? null
    : await outcome(ask("heatmap", { ...fields, columns: pair, bins: HEAT_BINS }, signal));
  const passing = [drift, heat].find((each) => each?.refusal?.isPassing);
  if (passing) throw passing.refusal;
  return { histograms, drift, heat, page };
}

async function askDrift(fields, stats, signal) {
  // Without a span the op would describe the latest window, and not the records that are shown.
  if (stats.window_seconds && !fields.last && !fields.from) return { value: null, refusal: { code: "all_time" } };
  return outcome(ask("drift", fields, signal));
}
