// The front page of a process with several streams: a line for each, in the snapshotter's order.

import { ask, setToken } from "./api.js";
import { h, name, patchChildren } from "./dom.js";
import { Feed } from "./feed.js";
import * as format from "./format.js";
import { panel, sentence, table } from "./panels/parts.js";
import { waiting } from "./panels/waiting.js";

const BEAT_MS = 1000;
const COLUMNS_NAMED = 5;
const HEADINGS = ["Stream", "State", "Details", "Records", "A second", "Lag"];

const status = new Feed(update, { suitsAnyChoice: true });
const load = () => status.want([], Date.now(), (signal) => ask("streams", {}, signal));

const actions = {
  unlock(token) {
    setToken(token);
    status.restart();
    load();
  },
};

function update() {
  // Verdicts that can no longer be renewed are not shown.
  const streams = status.refusal ? null : status.value?.streams;
  const page = h("div", {},
    h("header", {}, h("h1", {}, h("span", { class: "product" }, "densketch"))),
    h("main", {}, streams ? overview(streams) : waiting({ stream: { status }, actions })),
  );
  patchChildren(document.getElementById("app"), page);
}

function overview(streams) {
  const unusual = streams.filter((line) => line.unusual).length;
  const title = format.plural(streams.length, "stream") + (unusual ? `, ${format.count(unusual)} unusual` : "");
  return panel({ id: "streams", title },
    streams.length
      ? table("Streams", HEADINGS, streams.map(row))
      : h("p", { class: "absent" }, "No topic matches the pattern yet."),
  );
}

function row(line) {
  const [kind, state] = condition(line);
  const figures = [format.count(line.n), line.rate === null ? "–" : format.rate(line.rate), format.count(line.lag)];
  return [
    h("a", { href: `streams/${encodeURIComponent(line.stream)}/` }, line.stream),
    h("span", { class: `pill ${kind}` }, state),
    h("span", {}, line.unusual && findings(line), line.problem && sentence(line.problem)),
    ...(line.state === "ready" || line.n ? figures : ["–", "–", "–"]),
  ];
}

function condition({ state, unusual, learning, problem }) {
  if (state === "failed") return ["bad", "Failed"];
  if (state === "unavailable") return ["bad", "Unavailable"];
  if (state !== "ready") return ["", state === "starting" ? "Starting" : "Warming up"];
  if (unusual) return ["warn", "Unusual"];
  if (problem) return ["warn", "Needs a look"];
  if (learning) return ["", "Learning"];
  return unusual === null ? ["", "No verdict"] : ["good", "As usual"];
}

function findings({ finding_kinds: kinds, unusual_columns: columns }) {
  const named = columns.slice(0, COLUMNS_NAMED).flatMap((column, index) => [index ? ", " : ", in ", name(column)]);
  const more = columns.length > COLUMNS_NAMED && " and others";
  return [`Findings: ${kinds.join(", ")}`, ...named, more, ". "];
}

setInterval(() => document.hidden || load(), BEAT_MS);
load();
update();
