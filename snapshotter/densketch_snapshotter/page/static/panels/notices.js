// What is wrong with a stream, or with the way to it, and what to do.

import { h, name } from "../dom.js";
import * as format from "../format.js";
import { sentence } from "./parts.js";

const MUCH_REJECTED = 0.01;
const FIELDS_NAMED = 5;

export function notices({ stream, stats }) {
  const { value, refusal } = stream.status;
  const found = [];
  if (stats && refusal) {
    const kept = `What you see is from ${format.clock(value.heard)}. The page keeps trying.`;
    found.push(notice("bad", "The connection is lost.", sentence(refusal.message), ` ${kept}`));
  } else if (stats) {
    found.push(...streamNotices(stats));
  }
  // Only the headlines are announced: the details hold ages and counts, which change every second.
  const headlines = found.map((each) => each.firstChild.textContent).join(" ");
  return h("div", { id: "notices" }, h("p", { class: "unseen", role: "status" }, headlines), found);
}

function* streamNotices(stats) {
  if (stats.state === "ready" && stats.warnings.length) {
    const warnings = stats.warnings.flatMap((warning) => [...sentence(warning), " "]);
    const late = stats.partitions.filter((shard) => shard.problem).length;
    if (late) {
      const headline = `${late} of ${format.plural(stats.partitions.length, "shard")} ${late > 1 ? "are" : "is"}`;
      const advice = "Check Kafka, Redis and the consumers, which will go on from their last snapshots.";
      yield notice("warn", `${headline} stale or missing.`, warnings, advice);
    } else {
      yield notice("warn", stats.unread ? "The consumers are behind." : "These figures come with a warning.", warnings);
    }
  }
  const rejected = Object.values(stats.recent_rejected).reduce((sum, share) => sum + share, 0);
  if (rejected >= MUCH_REJECTED) {
    const reasons = Object.keys(stats.recent_rejected).join(", ");
    yield notice("warn", "Records are being rejected.",
      `${format.percent(Math.min(1, rejected))} of the latest messages, as ${reasons}. `,
      stats.last_rejection && h("bdi", {}, `The last: ${stats.last_rejection}. `),
      sentence("run `densketch status` for the setting to change"),
    );
  }
  const unreadable = Object.entries(stats.unreadable).toSorted(([, a], [, b]) => b - a);
  if (unreadable.length) {
    const fields = unreadable.slice(0, FIELDS_NAMED).flatMap(([field, values], index) => [index > 0 && ", ", name(field), ` (${format.count(values)})`]);
    const more = unreadable.length > FIELDS_NAMED && ` and ${format.plural(unreadable.length - FIELDS_NAMED, "other field")}`;
    yield notice("", "Some values were read as missing.", "They were infinite or unreadable, in ", fields, more, ".");
  }
}

function notice(kind, headline, ...details) {
  return h("p", { class: `notice ${kind}` }, h("b", {}, headline), " ", ...details);
}
