// Each column's distribution beside the baseline's, a page of columns at a time.

import { histogram } from "../charts/histogram.js";
import { h, name } from "../dom.js";
import * as format from "../format.js";
import { COLUMNS_A_PAGE } from "../scope.js";
import { absent, baselineName, button, legend, menu, panel } from "./parts.js";

const ORDERS = [["", "Drifted first"], ["moved", "Moved most first"], ["stream", "As in the stream"]];
const NOTABLE_SHARE = 0.01;

export function columnsPanel(page) {
  const { picture } = page.stream;
  const baseline = picture.value?.histograms.baseline;
  const isLong = page.stats.columns.length > COLUMNS_A_PAGE || page.choices.find;
  const tools = [
    legend(["current", "these records"], baseline && ["baseline", `the ${baselineName(baseline)}`]),
    ...(isLong ? finders(page) : []),
  ];
  return panel({ id: "columns", title: "Each column", tools, feed: picture },
    picture.value ? cards(picture.value) : absent(picture.refusal),
    picture.value?.page.pages > 1 && pager(picture.value.page, page.actions),
  );
}

function finders({ choices, actions }) {
  const oninput = (event) => actions.choose({ find: event.target.value, page: null });
  const order = ORDERS.some(([value]) => value === choices.order) ? choices.order : "";
  return [
    h("div", { class: "field" },
      h("label", { for: "find" }, "Find"),
      h("input", { id: "find", type: "search", autocomplete: "off", value: choices.find ?? "", oninput }),
    ),
    menu("Order", order, ORDERS, (order) => actions.choose({ order, page: null })),
  ];
}

function cards({ histograms, drift, page }) {
  if (!page.found) return absent({ message: "no column has that in its name" });
  const driftOf = new Map(drift.value?.drift.map((each) => [each.column, each]));
  return h("div", { class: "cards" },
    histograms.histograms.map((each) => {
      const { column } = each.axis;
      const moved = driftOf.get(column);
      return h("figure", { class: "card" },
        h("figcaption", {}, h("h3", { title: column }, name(column)), moved && badge(moved)),
        histogram(each, baselineName(histograms.baseline)),
        moved?.outside_share >= NOTABLE_SHARE &&
          h("p", { class: "note" }, `${format.percent(moved.outside_share)} beyond the range the grid was fitted to`),
      );
    }),
  );
}

function badge(moved) {
  const { ks, psi, drifted } = moved;
  const title = `Kolmogorov-Smirnov distance ${format.score(ks)}, population stability index ${format.score(psi)}`;
  return h("span", { class: drifted ? "pill warn" : "note", title }, drifted && "drifted · ", format.change(moved));
}

function pager({ columns, found, first, page, pages }, actions) {
  const turnTo = (number) => () => actions.choose({ page: String(number) });
  return h("nav", { class: "pager", "aria-label": "Pages of columns" },
    button("Previous", turnTo(page - 1), { isOff: page === 1 }),
    h("span", { role: "status" }, `${first + 1} to ${first + columns.length} of ${format.count(found)}`),
    button("Next", turnTo(page + 1), { isOff: page === pages }),
  );
}
