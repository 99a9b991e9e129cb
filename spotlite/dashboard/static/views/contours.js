// The model's mean over two variables, and beside it the width of its 95% interval.

import {label, variableAxis} from "../axes.js";
import {card} from "../cards.js";
import {byId, setOptions} from "../dom.js";
import {dotsByKind, star} from "../marks.js";
import {inBox, plot} from "../plot.js";
import {codes, study, variableNamed, withUnit} from "../store.js";
import {isFitted, model, predicted, refit} from "./model.js";

const UNCERTAINTY = [[0, "#ffffff"], [1, "#6a51a3"]];
const INFEASIBLE = [[0, "rgba(150, 150, 150, 0)"], [1, "rgba(150, 150, 150, 0.7)"]];

function draw(node, contour, title, surface) {
  const [across, up] = contour.variables.map(variableNamed), [xs, ys] = [across, up].map(codes);
  const x = id => xs[id], y = id => ys[id], ids = study.ids.filter(id => x(id) !== null && y(id) !== null);
  // Cells replace contours for levels, and where a known constraint leaves gaps.
  const isSmooth = !across.levels && !up.levels && !contour.mean.flat().includes(null);
  const shape = isSmooth ? {type: "contour", line: {width: 0}, ncontours: 18} : {type: "heatmap"};
  const colorbar = {title: {text: label(title), side: "right"}, thickness: 12, outlinewidth: 0};
  const trials = dotsByKind(ids, x, y, {most: 400, cliponaxis: false});
  for (const {name, marker} of trials) {
    if (name === "complete") Object.assign(marker, {color: "#fff", line: {color: "#1d232a", width: 1}});
    if (name === "pruned") Object.assign(marker, {size: 9, line: {color: "#fff", width: 1}});
  }
  const cells = {x: contour.x, y: contour.y, hoverinfo: "skip"};
  const infeasible = {
    ...shape, ...cells, z: contour.infeasible.map(row => row.map(Number)), zmin: 0, zmax: 1,
    contours: {start: 0.5, end: 0.5, size: 1}, colorscale: INFEASIBLE, showscale: false,
  };
  const marks = [...trials, star(x, y, model.effects.best?.trial ?? null, "best")];
  const traces = [{...shape, ...cells, colorbar, ...surface}, ...(contour.infeasible.flat().includes(true) ? [infeasible] : []), ...marks];
  const [xaxis, yaxis] = [[across, contour.x], [up, contour.y]].map(([variable, grid]) => {
    const range = [grid[0], grid.at(-1)].map(variable.log ? Math.log10 : Number);
    return {range, ...variableAxis(variable), showgrid: false};
  });
  return plot(node, traces, {xaxis, yaxis}, {within: inBox(ids, x, y), subject: contour.variables.join()});
}

function meanSurface({mean}, {name, sign, target}) {
  const z = target === null ? mean : mean.map(row => row.map(value => value === null ? null : Math.abs(value - target)));
  const title = target === null ? withUnit(name) : `distance from ${target}`;
  return [title, {z, colorscale: "Viridis", reversescale: sign > 0}];
}

card("contours", "model selection", async section => {
  const {contour, importance} = model.effects, names = importance.map(([name]) => name);
  const nodes = section.querySelectorAll(".plot");
  setOptions(byId("across"), names, model.x ?? contour?.variables[0]);
  setOptions(byId("up"), names, model.y ?? contour?.variables[1]);
  byId("no-contour").hidden = Boolean(contour);
  nodes[0].parentElement.hidden = !contour;
  if (!contour) return;
  const z = contour.high.map((row, i) => row.map((high, j) => high === null ? null : high - contour.low[i][j]));
  await Promise.all([
    draw(nodes[0], contour, ...meanSurface(contour, predicted())),
    draw(nodes[1], contour, "width of the 95% interval", {z, colorscale: UNCERTAINTY}),
  ]);
}, () => isFitted() && model.effects.importance.length > 1);

for (const id of ["across", "up"]) {
  byId(id).addEventListener("change", () => {
    Object.assign(model, {x: byId("across").value, y: byId("up").value});
    refit();
  });
}
