// Plotly traces of trials. Each mark has its trial's id as `customdata`.

import {study} from "./store.js";
import {thin} from "./thinning.js";

export const BLUE = "#1f77b4", BEST = "#f08c00", SELECTED = "#d6249f";
export const KINDS = {
  "complete": {color: "#66788a", symbol: "circle"},
  "infeasible": {color: "#8b96a1", symbol: "circle-open"},
  "lower fidelity": {color: "#17becf", symbol: "cross"},
  "partial": {color: "#2ca02c", symbol: "diamond-open"},
  "pending": {color: "#2ca02c", symbol: "square-open"},
  "pruned": {color: "#9467bd", symbol: "triangle-down"},
  "failed": {color: "#d62728", symbol: "x"},
};

export function dots(name, ids, x, y, marker, more = {}) {
  return {
    name, mode: "markers", x: ids.map(x), y: ids.map(y), customdata: ids, hoverinfo: "none",
    marker: {size: 7, ...marker}, ...more,
  };
}

// A trace for each kind of trial and one for the selection. `x` and `y` give a trial's place.
export function dotsByKind(ids, x, y, {most = 1000, marker = {}, ...more} = {}) {
  const shown = thin(ids, most), opacity = study.selected.size ? 0.35 : 0.85;
  const look = {size: shown.length > 300 ? 5 : 7, ...marker};
  const traces = Object.entries(KINDS).map(([kind, style]) =>
    dots(kind, shown.filter(id => study.kind[id] === kind), x, y, {...style, ...look}, {opacity, ...more}));
  return [...traces, selection(shown, x, y, more)].filter(trace => trace.x.length);
}

export function selection(ids, x, y, more) {
  const marker = {color: SELECTED, size: 9, line: {color: "#fff", width: 1}};
  return dots("selected", ids.filter(id => study.selected.has(id)), x, y, marker, {...more, showlegend: false});
}

export const bestName = () => study.problem.objectives.length > 1 ? "most balanced" : "best";

export function star(x, y, id = study.best?.trial ?? null, name = bestName()) {
  const ids = id === null || x(id) == null || y(id) == null ? [] : [id];
  const marker = {symbol: "star", size: 15, color: BEST, line: {color: "#1d232a", width: 1}};
  return dots(name, ids, x, y, marker, {cliponaxis: false});
}

// One trace for many lines, with gaps between them. `path` gives a trial's [xs, ys].
export function lines(name, ids, path, line, more = {}) {
  const trace = {name, mode: "lines", x: [], y: [], customdata: [], hoverinfo: "none", line, ...more};
  for (const id of ids) {
    const [xs, ys] = path(id);
    trace.x.push(...xs, null);
    trace.y.push(...ys, null);
    trace.customdata.push(...xs.map(() => id), null);
  }
  return trace;
}
