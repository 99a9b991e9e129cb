// Shows a trial beside the pointer. It is plain DOM, because Plotly's labels interpret markup.

import {byId, element, format, shorten} from "./dom.js";
import {study, withUnit} from "./store.js";

const MOST_ROWS = 16;

export function showTrial(id, x, y) {
  const cells = [...study.columns].slice(2).filter(([, column]) => column[id] != null);
  const rows = cells.slice(0, MOST_ROWS).flatMap(([name, column]) => [
    element("dt", {}, shorten(withUnit(name), 40)), element("dd", {}, shorten(format(column[id]), 160)),
  ]);
  const tooltip = byId("tooltip");
  tooltip.replaceChildren(element("strong", {}, `Trial ${id}, ${study.kind[id]}`), element("dl", {}, ...rows));
  Object.assign(tooltip, {hidden: false}).style.left = "0";
  const {offsetWidth: width, offsetHeight: height} = tooltip;
  tooltip.style.left = `${Math.max(x + width + 30 > innerWidth ? x - width - 14 : x + 14, 0)}px`;
  tooltip.style.top = `${Math.max(Math.min(y + 14, innerHeight - height - 8), 0)}px`;
}

export function hideTrial() {
  byId("tooltip").hidden = true;
}
