// The model's mean and 95% interval along each variable, with the trials behind them.

import {extent, resultAxis, targetLine, variableAxis} from "../axes.js";
import {card} from "../cards.js";
import {element} from "../dom.js";
import {BLUE, dotsByKind, star} from "../marks.js";
import {between, inBox, plot} from "../plot.js";
import {codes, results, study, variableNamed} from "../store.js";
import {isFitted, model, predicted} from "./model.js";

// The ranges [first, last] of indices for which `holds` is true.
function runs(holds) {
  const starts = [...holds.keys()].filter(k => holds[k] && !holds[k - 1]);
  return starts.map(first => [first, [...holds, false].indexOf(false, first) - 1]);
}

function prediction({x, low, mean, high}, isDiscrete) {
  const line = {x, y: mean, hoverinfo: "skip", line: {color: BLUE, width: 2}, mode: "lines"};
  if (isDiscrete) {
    const [array, arrayminus] = [high, low].map(ends => ends.map((end, k) => Math.abs(end - mean[k])));
    return [{...line, mode: "markers", marker: {color: BLUE, size: 9}, error_y: {array, arrayminus, color: BLUE}}];
  }
  const bands = runs(mean.map(value => value !== null)).map(([first, last]) => {
    const part = values => values.slice(first, last + 1);
    return {
      x: [...part(x), ...part(x).reverse()], y: [...part(high), ...part(low).reverse()],
      mode: "none", fill: "toself", fillcolor: `${BLUE}30`, hoverinfo: "skip",
    };
  });
  return [...bands, line];
}

function draw(node, slice) {
  const variable = variableNamed(slice.variable), places = codes(variable), values = results();
  const x = id => places[id], y = id => model.effects.ranks ? null : values[id];
  const ids = study.ids.filter(id => x(id) !== null && y(id) !== null && study.kind[id] !== "discarded");
  // Trials far from the interval would flatten the curve, so those are drawn only if selected.
  const [low, high] = extent([...slice.low, ...slice.high]), reach = (high - low) / 2;
  const near = ids.filter(id => study.selected.has(id) || between(y(id), [low - reach, high + reach]));
  const trials = dotsByKind(near, x, y, {most: 200, marker: {size: 5, opacity: 0.55}}), pad = variable.levels ? 0.5 : 0;
  const infeasible = runs(slice.infeasible).map(([first, last]) => ({
    type: "rect", x0: slice.x[first] - pad, x1: slice.x[last] + pad, yref: "paper", y0: 0, y1: 1,
    fillcolor: "#1d232a14", line: {width: 0}, layer: "below",
  }));
  const {best} = model.effects, starred = star(x, () => best.value, best?.trial ?? null);
  return plot(node, [...trials, ...prediction(slice, variable.levels || slice.x.length <= 12), starred], {
    showlegend: false, margin: {l: 10, r: 10, t: 24, b: 10},
    xaxis: variableAxis(variable), yaxis: resultAxis(predicted(), model.effects.ranks ? [] : [...slice.low, ...slice.high, ...near.map(y)]),
    shapes: [...infeasible, ...targetLine("y", predicted())],
  }, {within: inBox(ids, x, y), subject: [variable.name, predicted().name].join()});
}

card("slices", "model selection", async section => {
  const {slices} = model.effects, holder = section.querySelector(".multiples");
  while (holder.children.length < slices.length) holder.append(element("div", {class: "plot"}));
  [...holder.children].forEach((node, k) => { node.hidden = k >= slices.length; });
  await Promise.all(slices.map((slice, k) => draw(holder.children[k], slice)));
}, isFitted);
