// Parallel coordinates, drawn as SVG lines because Plotly's own need WebGL.

import {extent, label} from "../axes.js";
import {card} from "../cards.js";
import {format} from "../dom.js";
import {SELECTED, lines} from "../marks.js";
import {between, plot} from "../plot.js";
import {codes, loss, results, study, withUnit} from "../store.js";
import {thin} from "../thinning.js";

const MOST_LINES = 300, MOST_VARIABLES = 12, INACTIVE = -0.12;
const VIRIDIS = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#ecd51b"];

// An axis gives each trial's height from 0 to 1, and has ticks as [height, text].
function numberAxis(name, cells, [low, high], log) {
  const [warp, unwarp] = log ? [Math.log, Math.exp] : [Number, Number], span = warp(high) - warp(low);
  const height = id => cells[id] === null ? INACTIVE : span ? (warp(cells[id]) - warp(low)) / span : 0.5;
  const middle = unwarp(warp(low) + span / 2), isWhole = cells.every(cell => cell === null || Number.isInteger(cell));
  const values = span ? [low, isWhole && high - low > 1 ? Math.round(middle) : middle, high] : [low];
  const ticks = values.map(value => [span ? (warp(value) - warp(low)) / span : 0.5, format(value, 3)]);
  return {name, height, ticks};
}

function axisOf(variable) {
  const {column, levels, low, high, log} = variable, cells = codes(variable);
  if (!levels) return numberAxis(column, cells, [low, high], log);
  const last = levels.length - 1, ticks = levels.map((text, k) => [k / last, text]);
  return {...numberAxis(column, cells, [0, last]), ticks: ticks.filter((_, k) => k % Math.ceil(levels.length / 10) === 0)};
}

function resultAxisOf(objective, ids) {
  const cells = results(objective), [low, high] = extent(ids.map(id => cells[id]));
  return numberAxis(objective.name, cells, [low, high], low > 0 && high > 100 * low);
}

const hasResult = id => ["complete", "infeasible", "lower fidelity"].includes(study.kind[id]);

card("parallel", "trials selection objective", section => {
  const {variables, objectives} = study.problem, values = results();
  const ids = study.ids.filter(id => study.kind[id] !== "discarded"), told = ids.filter(hasResult);
  const varying = variables.filter(({levels, low, high}) => levels ? levels.length > 1 : low < high);
  const axes = [...varying.slice(0, MOST_VARIABLES).map(axisOf), ...objectives.map(each => resultAxisOf(each, told))];
  const places = [...axes.keys()];
  // A trial without a result has a line through its settings alone.
  const settings = places.slice(0, -objectives.length), unfinished = id => [settings, settings.map(k => axes[k].height(id))];
  const path = id => hasResult(id) ? [places, axes.map(axis => axis.height(id))] : unfinished(id);
  const shown = thin(ids, MOST_LINES), opacity = study.selected.size ? 0.15 : 0.75;
  const ranked = shown.filter(id => study.kind[id] === "complete").sort((a, b) => loss(values[b]) - loss(values[a]));
  const shade = rank => Math.ceil((rank + 1) * VIRIDIS.length / ranked.length) - 1;
  const traces = [
    lines("other", shown.filter(id => study.kind[id] !== "complete"), path, {color: "#aab3bd", width: 1, dash: "dot"}, {opacity}),
    ...VIRIDIS.map((color, k) =>
      lines("complete", ranked.filter((_, rank) => shade(rank) === k), path, {color, width: 1.3}, {opacity})),
    lines("selected", shown.filter(id => study.selected.has(id)), path, {color: SELECTED, width: 2}),
    // Plotly offers a box to select with only if there are markers.
    {x: [0], y: [0], mode: "markers", opacity: 0, hoverinfo: "skip"},
  ];
  const ticksOf = (axis, k) => shown.some(id => path(id)[1][k] === INACTIVE) ? [...axis.ticks, [INACTIVE, "inactive"]] : axis.ticks;
  const within = (xs, ys) => {
    const brushed = places.filter(k => between(k, xs));
    return brushed.length ? ids.filter(id => brushed.every(k => between(path(id)[1][k], ys))) : [];
  };
  return plot(section.querySelector(".plot"), traces, {
    showlegend: false,
    xaxis: {
      tickvals: places, ticktext: axes.map(axis => label(withUnit(axis.name), 20)),
      range: [-0.35, axes.length - 0.65], gridcolor: "#66788a",
    },
    yaxis: {visible: false},
    annotations: axes.flatMap((axis, x) => ticksOf(axis, x).map(([y, text]) =>
      ({x, y, text: label(text, 14), showarrow: false, bgcolor: "#ffffffd0", font: {size: 11}}))),
  }, {within});
}, () => study.ids.some(hasResult));
