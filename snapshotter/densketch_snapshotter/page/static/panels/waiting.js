// What stands in the panels' place while there is nothing to draw.

import { hasToken } from "../api.js";
import { bar } from "../charts/histogram.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { sentence } from "./parts.js";

export function waiting(page) {
  const [headline, ...body] = explanation(page);
  return h("section", { id: "waiting", class: "panel" }, h("h2", { "aria-live": "polite" }, headline), body);
}

const say = (message) => h("p", {}, sentence(message));

function explanation({ stream, stats, actions }) {
  const { refusal, isBehind } = stream.status;
  if (refusal?.code === "needs_token") return tokenForm(hasToken() && !isBehind, actions);
  if (refusal?.code === "forbidden") {
    return ["This page is locked", say("it hands out data that resembles the records"), say(refusal.message)];
  }
  if (!stats) return refusal ? ["No connection", say(`${refusal.message}. The page keeps trying`)] : ["Connecting…"];
  if (stats.state === "unavailable") {
    if (stats.warm_up) return ["The consumer has stopped", ...stats.warnings.map(say)];
    return ["The sketches cannot be read", ...stats.warnings.map(say), say("the snapshotter keeps trying")];
  }
  if (stats.state === "warming_up") return warmUp(stats);
  if (stats.partitions.some((shard) => shard.problem && shard.snapshot_time)) {
    return ["The consumers have stopped", say("no record was counted before they did")];
  }
  if (stats.lag || stats.shards.missing.length || !stats.partitions.length) {
    return ["The first snapshots are on their way", say("the grid is ready, and the consumers are counting")];
  }
  return emptyStream();
}

function warmUp({ warm_up: progress, warnings, rejected }) {
  if (!progress) {
    return [
      "Waiting for a consumer",
      say("no consumer has reported on this stream yet"),
      say("start `densketch consumer` with the same topic and Redis as the snapshotter"),
    ];
  }
  if (!progress.seen && !Object.keys(rejected).length) return emptyStream();
  const { seen, needed } = progress;
  return [
    "Warming up",
    say(`the grid is fitted to the first ${format.count(needed)} records. None is lost: they are all counted afterwards`),
    bar(Math.min(1, seen / needed)),
    ...warnings.map(say),
  ];
}

function emptyStream() {
  return [
    "The stream is empty",
    say("the consumers are running, and have counted no record yet"),
    say("produce JSON records to the topic, or send a file with `densketch send`"),
  ];
}

function tokenForm(wasRefused, actions) {
  const onsubmit = (event) => {
    event.preventDefault();
    actions.unlock(event.target.elements.token.value);
  };
  return [
    "This page needs a token",
    h("p", {}, "Enter the snapshotter's ", h("code", {}, "--token"), ". It is kept for this tab only."),
    h("form", { class: "field", onsubmit },
      h("label", { for: "token" }, "Token"),
      h("input", { id: "token", type: "password", autocomplete: "current-password", required: true }),
      h("button", { class: "primary" }, "Unlock"),
    ),
    h("p", { class: "fault", role: "alert" }, wasRefused && "The snapshotter refused that token."),
  ];
}
