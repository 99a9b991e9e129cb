// Each trial's result, and the best so far.

import {resultAxis, targetLine, titled} from "../axes.js";
import {card} from "../cards.js";
import {BLUE, dotsByKind, star} from "../marks.js";
import {inBox, isVisible, plot} from "../plot.js";
import {loss, results, study} from "../store.js";

function bestSoFar(values) {
  const x = [], y = [];
  for (const id of study.ids) {
    if (study.kind[id] !== "complete" || (y.length && loss(values[id]) >= loss(y.at(-1)))) continue;
    x.push(id);
    y.push(values[id]);
  }
  return {
    x: [...x, study.ids.length - 1], y: [...y, y.at(-1)], name: study.best?.noisy ? "best observed" : "best so far",
    mode: "lines", line: {color: BLUE, width: 2, shape: "hv"}, hoverinfo: "skip",
  };
}

const redraw = card("history", "trials best selection objective", async section => {
  const node = section.querySelector(".plot"), values = results(), subject = study.objective.name;
  const x = id => id, y = id => values[id];
  const across = isVisible(node, "x", subject), up = isVisible(node, "y", subject);
  const kept = study.ids.filter(id => study.kind[id] !== "discarded" && across(id));
  const told = kept.filter(id => values[id] !== null && up(values[id]));
  // Trials without a result are marked along the bottom, on an axis of their own.
  const untold = dotsByKind(kept.filter(id => values[id] === null), x, () => 0.5, {yaxis: "y2", most: 300})
    .map(trace => ({...trace, name: trace.name === "partial" ? "partial, without this result" : trace.name}));
  await plot(node, [bestSoFar(values), ...dotsByKind(told, x, y), ...untold, star(x, y)], {
    xaxis: {...titled("trial"), anchor: "free", position: 0, tickformat: ",d", dtick: study.ids.length < 10 ? 1 : undefined},
    yaxis: {...resultAxis(study.objective, values), domain: [untold.length ? 0.1 : 0, 1]},
    yaxis2: {domain: [0, 0.06], anchor: "x", range: [0, 1], visible: false, fixedrange: true},
    shapes: targetLine("y", study.objective),
  }, {within: inBox(kept, x, y), onZoom: redraw, subject});
  section.dataset.trials = study.ids.length;
}, () => study.ids.length > 0);
