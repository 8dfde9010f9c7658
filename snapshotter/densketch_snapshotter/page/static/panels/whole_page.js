// Which panels there are, in each state of the stream.

import { h } from "../dom.js";
import { scopeOf } from "../scope.js";
import { columnsPanel } from "./columns.js";
import { jointPanel } from "./joint.js";
import { movedPanel } from "./moved.js";
import { notices } from "./notices.js";
import { overTimePanel } from "./over_time.js";
import { button } from "./parts.js";
import { samplesPanel } from "./samples.js";
import { shardsPanel } from "./shards.js";
import { tiles } from "./tiles.js";
import { verdict } from "./verdict.js";
import { waiting } from "./waiting.js";

export function wholePage(context) {
  const { value, refusal } = context.stream.status;
  const stats = refusal?.code === "needs_token" ? undefined : value?.stats;
  const page = { ...context, stats };
  if (!stats?.n) {
    const shards = stats?.partitions.length > 0 && shardsPanel(page);
    return [masthead(page), h("main", {}, notices(page), waiting(page), shards)];
  }
  page.scope = scopeOf(page.choices, stats, value.latest);
  if (stats.novel_only) {
    const note = h("p", { class: "notice" }, "This snapshotter serves novel rows only, so there are no charts or findings.");
    const panels = h("div", { class: "panels" }, tiles(page), shardsPanel(page), samplesPanel(page));
    return [masthead(page), h("main", {}, notices(page), note, panels)];
  }
  return [
    masthead(page),
    h("main", {},
      notices(page),
      h("div", { class: "panels" },
        verdict(page),
        tiles(page),
        overTimePanel(page),
        movedPanel(page),
        jointPanel(page),
        columnsPanel(page),
        shardsPanel(page),
        samplesPanel(page),
      ),
    ),
  ];
}

function masthead({ stream, stats, session, actions }) {
  const [kind, text] = condition(stream.status, session);
  return h("header", {},
    h("img", { src: "static/icon.svg", alt: "", width: "24", height: "24" }),
    h("h1", {}, h("span", { class: "product" }, "densketch"), stats && h("span", { class: "stream" }, stats.stream)),
    /\/streams\/[^/]+\/$/.test(location.pathname) && h("a", { href: "../../", class: "note" }, "All streams"),
    h("span", { id: "condition", class: `pill ${kind}` }, text),
    button(session.isPaused ? "Resume" : "Pause", () => actions.set({ isPaused: !session.isPaused })),
  );
}

function condition({ value, refusal }, session) {
  if (session.isPaused) return ["", "Paused"];
  if (["needs_token", "forbidden"].includes(refusal?.code)) return ["", "Locked"];
  if (refusal) return ["bad", "No connection"];
  if (!value) return ["", "Connecting"];
  const { state, partitions, unread } = value.stats;
  if (state === "warming_up") return ["", "Warming up"];
  if (state !== "ready") return ["bad", "Unavailable"];
  if (partitions.some((shard) => shard.problem)) return ["warn", "Stale"];
  return unread ? ["warn", "Catching up"] : ["good", "Live"];
}
