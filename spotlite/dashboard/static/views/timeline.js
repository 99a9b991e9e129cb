// When each trial ran. A pending one reaches to the present.

import {titled} from "../axes.js";
import {card} from "../cards.js";
import {KINDS, dotsByKind, lines} from "../marks.js";
import {between, plot} from "../plot.js";
import {study} from "../store.js";
import {thin} from "../thinning.js";

const MOST_BARS = 500;

// Plotly shows times as UTC, so they are shifted to read as local times.
const local = seconds => 1000 * seconds - 60_000 * new Date(1000 * seconds).getTimezoneOffset();

// Date.parse drops what is finer than a millisecond, so the fraction of the second is added apart.
function parse(time) {
  if (typeof time === "number") return time;
  const [whole, fraction = 0] = time.split(".");
  return Date.parse(`${whole.replace(" ", "T")}Z`) + 1000 * Number(`0.${fraction}`);
}

card("timeline", "trials selection", section => {
  const {started, finished, kind} = study, now = Date.now() / 1000;
  const ids = study.ids.filter(id => kind[id] !== "discarded" && (started[id] ?? finished[id]) !== null);
  const start = id => local(started[id] ?? finished[id]), end = id => local(finished[id] ?? now);
  const shown = thin(ids, MOST_BARS), width = Math.max(Math.min(160 / shown.length, 6), 1);
  const bars = Object.entries(KINDS).map(([name, {color}]) => lines(
    name, shown.filter(id => kind[id] === name), id => [[start(id), end(id)], [id, id]],
    {color, width}, {showlegend: false, opacity: 0.5},
  ));
  const within = (xs, ys) => {
    const [from, to] = xs.map(parse).sort((a, b) => a - b);
    return ids.filter(id => between(id, ys) && start(id) <= to && end(id) >= from);
  };
  return plot(section.querySelector(".plot"), [...bars, ...dotsByKind(shown, end, id => id, {marker: {size: 6}})], {
    xaxis: {type: "date"}, yaxis: {...titled("trial"), tickformat: ",d", dtick: ids.length < 10 ? 1 : undefined},
  }, {within});
}, () => study.ids.length > 0);
