// The learning curves. The server chooses and thins them, so they are fetched apart from the trials.

import {coalesced, get} from "../api.js";
import {resultAxis, targetLine, titled} from "../axes.js";
import {card} from "../cards.js";
import {showProblem} from "../dom.js";
import {BEST, KINDS, SELECTED, bestName, dotsByKind, lines} from "../marks.js";
import {between, plot} from "../plot.js";
import {study} from "../store.js";

const MOST_SELECTED = 100;

const draw = coalesced(async () => {
  const {objective} = study, best = study.best?.trial ?? null;
  const wanted = [...(best === null ? [] : [best]), ...[...study.selected].slice(0, MOST_SELECTED)];
  const fetched = await get("curves", {objective: objective.name, trials: wanted.join()});
  const curves = new Map(fetched.map(({trial, steps, values}) => [trial, [steps, values]]));
  const ids = [...curves.keys()], path = id => curves.get(id), opacity = study.selected.size ? 0.25 : 0.7;
  const traces = [
    ...Object.entries(KINDS).map(([kind, {color}]) =>
      lines(kind, ids.filter(id => study.kind[id] === kind), path, {color, width: 1.2}, {opacity})),
    lines(bestName(), ids.filter(id => id === best), path, {color: BEST, width: 2.5}),
    lines("selected", ids.filter(id => study.selected.has(id)), path, {color: SELECTED, width: 2}, {showlegend: false}),
  ];
  // A dot shows where each trial stopped, and makes a curve of one step visible.
  const [x, y] = [0, 1].map(k => id => path(id)[k].at(-1));
  traces.push(...dotsByKind(ids, x, y, {marker: {size: 6}, showlegend: false}));
  const within = (xs, ys) => ids.filter(id =>
    path(id)[0].some((step, k) => between(step, xs) && between(path(id)[1][k], ys)));
  await plot(document.querySelector("#curves .plot"), traces.filter(trace => trace.x.length), {
    xaxis: titled("step"), yaxis: resultAxis(objective, fetched.flatMap(curve => curve.values)),
    shapes: targetLine("y", objective),
  }, {within, subject: objective.name});
}, showProblem);

card("curves", "trials best selection objective", () => void draw(), () => study.steps.some(Boolean));
