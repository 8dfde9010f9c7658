// Joins the stream, the user's choices and the panels.

import { fetchFile, setToken } from "./api.js";
import { showTooltips } from "./charts/tooltip.js";
import { readChoices, writeChoices } from "./choices.js";
import { h, patchChildren } from "./dom.js";
import { outcome } from "./feed.js";
import { wholePage } from "./panels/whole_page.js";
import { Stream } from "./stream.js";

const BEAT_MS = 500;

const stream = new Stream(update);
const session = { isPaused: false, isDownloading: false, downloadRefusal: null, rows: "10000" };
const refreshTooltip = showTooltips(document.getElementById("tooltip"));

const actions = {
  choose(changes) {
    writeChoices(changes);
    update();
  },
  set(changes) {
    Object.assign(session, changes);
    update();
  },
  unlock(token) {
    setToken(token);
    stream.status.restart();
    update();
  },
  drawAgain() {
    stream.drawAgain();
    update();
  },
  async download(route, fields, fileName) {
    if (session.isDownloading) return;
    actions.set({ isDownloading: true, downloadRefusal: null });
    const { value, refusal } = await outcome(fetchFile(route, { ...fields, novel: Boolean(readChoices().novel), count: Number(session.rows) }));
    if (value) save(value, fileName);
    actions.set({ isDownloading: false, downloadRefusal: refusal });
  },
};

function update() {
  const choices = readChoices();
  stream.follow(choices);
  const page = h("div", {}, wholePage({ stream, choices, session, actions }));
  patchChildren(document.getElementById("app"), page);
  const name = stream.status.value?.stats.stream;
  document.title = name ? `${name} · densketch` : "densketch";
  refreshTooltip();
}

function beat() {
  if (session.isPaused || document.hidden) return;
  stream.beat();
  stream.follow(readChoices());
}

function save(blob, fileName) {
  const address = URL.createObjectURL(blob);
  h("a", { href: address, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

addEventListener("hashchange", update);
document.addEventListener("visibilitychange", beat);
setInterval(beat, BEAT_MS);
update();
