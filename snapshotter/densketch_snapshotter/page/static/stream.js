// All that the page knows of the stream, and the requests that keep it fresh.

import { ask } from "./api.js";
import { Feed, outcome } from "./feed.js";
import { columnPage, followedColumn, pairOf, scopeOf } from "./scope.js";

const HISTOGRAM_BINS = 48;
const HEAT_BINS = 40;
const PREVIEW_ROWS = 6;
const BEATS_A_VERDICT = 10;

export class Stream {
  #draws = 0;
  #beats = 0;

  constructor(onChange) {
    /** `{ stats, segment, latest, heard }`: the whole stream's stats, one segment's latest window, and when. */
    this.status = new Feed(onChange, { suitsAnyChoice: true });
    /** `{ histograms, page, drift, asked }`, which change together. `drift` is an outcome. */
    this.picture = new Feed(onChange);
    this.heat = new Feed(onChange);
    this.timeline = new Feed(onChange);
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
    const { stats, latest, segment } = this.status.value ?? {};
    if (this.status.refusal || !stats?.n || segment !== choices.segment) return;

    const scope = scopeOf(choices, stats, latest);
    // A verdict can change with no new record: by a silence, an acceptance, or once the past has been read.
    const epoch = Math.floor(this.#beats / BEATS_A_VERDICT);
    const version = [stats.definition, stats.n, stats.reference, scope.fields, epoch];
    const compared = { segment: scope.segment, against: scope.against };
    const chosen = [stats.definition, choices.span, compared];
    const novel = Boolean(choices.novel);
    this.preview.want([stats.definition, scope.span, scope.segment, novel, this.#draws], null, (signal) =>
      ask("sample", { ...scope.fields, novel, count: PREVIEW_ROWS }, signal),
    );
    if (stats.novel_only) return;
    this.picture.want([chosen, choices.find, choices.order, choices.page], version, (signal) =>
      loadPicture(choices, stats, scope, signal),
    );
    this.#followPicture(chosen, choices, stats);
    if (stats.window_seconds) {
      const followed = { ...scope.range, columns: [followedColumn(choices, stats, this.picture.value?.drift.value)] };
      const drifting = { ...scope.range, ...compared };
      // A column that the user did not choose is only a new version, so that the timeline is not dimmed for it.
      this.timeline.want([stats.definition, scope.range, choices.column], [version, followed], (signal) =>
        ask("timeline", followed, signal),
      );
      this.history.want([stats.definition, drifting], version, (signal) => ask("drift_history", drifting, signal));
    }
  }

  /** The heat map is the slowest, so it comes after the picture, and is of the same records. */
  #followPicture(chosen, choices, stats) {
    const { value, isBehind } = this.picture;
    if (!value || isBehind || stats.columns.length < 2) return;
    const fields = { ...value.asked, columns: pairOf(choices, stats, value.drift.value), bins: HEAT_BINS };
    const version = [fields, value.histograms.n, value.histograms.baseline, stats.reference];
    // A new verdict counts as a new choice: the old map must not seem to belong to it.
    this.heat.want([chosen, fields.columns, value.drift.value?.drifted], version, (signal) =>
      ask("heatmap", fields, signal),
    );
  }
}

async function loadStatus(segment, signal) {
  const stats = await ask("stats", {}, signal);
  const isKnown = stats.segments.some((each) => each.name === segment);
  const { latest } = isKnown ? await ask("stats", { segment }, signal) : stats;
  return { stats, latest, segment, heard: Date.now() };
}

async function loadPicture(choices, stats, scope, signal) {
  const compared = { segment: scope.segment, against: scope.against };
  // Asked with no span, the snapshotter answers as it does for the gauges and the command.
  const isLatest = scope.span === "latest";
  const drift = isLatest ? await outcome(ask("drift", compared, signal)) : await askDrift({ ...scope.fields, ...compared }, stats, signal);
  if (drift.refusal?.isPassing) throw drift.refusal;
  const fields = { ...((isLatest && drift.value?.span) || scope.fields), ...compared };
  // With nothing to compare with, the plots still show the records themselves.
  if (drift.refusal) delete fields.against;
  const page = columnPage(choices, stats, drift.value);
  // An empty list would mean all columns.
  const columns = page.found ? page.columns : stats.columns.slice(0, 1);
  const histograms = await ask("histogram", { ...fields, columns, bins: HISTOGRAM_BINS }, signal);
  return { histograms, page, drift, asked: fields };
}

async function askDrift(fields, stats, signal) {
  // Without a span the op would describe the latest window, and not the records that are shown.
  if (stats.window_seconds && !fields.last && !fields.from) return { value: null, refusal: { code: "all_time" } };
  return outcome(ask("drift", fields, signal));
}
