// The results in two objectives, and the Pareto front of all objectives.

import {resultAxis, targetLine} from "../axes.js";
import {card} from "../cards.js";
import {byId, setOptions} from "../dom.js";
import {BLUE, dots, dotsByKind, selection, star} from "../marks.js";
import {inBox, plot} from "../plot.js";
import {results, study} from "../store.js";
import {thin} from "../thinning.js";

// Under noise, the front is at the model's means, with 95% intervals.
function frontTraces(i, j) {
  const {front, noisy} = study.best ?? {};
  if (!front) return [];
  const rows = new Map(front.trials.map((id, row) => [id, row])), ids = thin(front.trials, 1000);
  const [x, y] = [i, j].map(k => id => front.values[rows.get(id)][k]);
  const bars = k => ({
    visible: noisy, array: ids.map(id => 1.96 * front.stds[rows.get(id)][k]), color: `${BLUE}66`, width: 0,
  });
  const more = {error_x: bars(i), error_y: bars(j)};
  return [
    dots(noisy ? "model’s front" : "front", ids, x, y, {color: BLUE, size: 9}, more),
    selection(ids, x, y),
    star(x, y),
  ];
}

const redraw = card("front", "trials best selection objective", section => {
  const {objectives} = study.problem, across = study.objective;
  const others = objectives.filter(each => each !== across);
  setOptions(byId("against"), others.map(each => each.name));
  byId("against").parentElement.hidden = others.length < 2;
  const up = others[byId("against").selectedIndex], xs = results(across), ys = results(up);
  const x = id => xs[id], y = id => ys[id];
  const ids = study.ids.filter(id => xs[id] !== null && ys[id] !== null && study.kind[id] !== "discarded");
  const traces = [...dotsByKind(ids, x, y), ...frontTraces(objectives.indexOf(across), objectives.indexOf(up))];
  return plot(section.querySelector(".plot"), traces, {
    xaxis: resultAxis(across, xs), yaxis: resultAxis(up, ys),
    shapes: [...targetLine("x", across), ...targetLine("y", up)],
  }, {within: inBox(ids, x, y), subject: [across.name, up.name].join()});
}, () => study.problem.objectives.length > 1 && study.ids.length > 0);

byId("against").addEventListener("change", redraw);
