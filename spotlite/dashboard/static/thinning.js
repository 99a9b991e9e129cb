// Chooses which trials to draw. Plots are SVG, which works without WebGL but slows with many marks.

import {loss, results, study} from "./store.js";

const spread = (ids, most) => {
  const stride = Math.ceil(ids.length / most);
  return stride > 1 ? ids.filter((_, k) => k % stride === 0) : ids;
};

// About `most` of the trials: the best, the latest, the selected, and an even sample of the rest.
export function thin(ids, most) {
  if (ids.length <= most) return ids;
  const values = results(), share = Math.ceil(most / 10);
  const eligible = ids.filter(id => study.kind[id] === "complete");
  const limit = Float64Array.from(eligible, id => loss(values[id])).sort()[share] ?? Infinity;
  const kept = new Set([
    ...eligible.filter(id => loss(values[id]) < limit),
    ...eligible.filter(id => loss(values[id]) === limit).slice(0, share),
    ...ids.slice(-share),
    ...spread(ids.filter(id => study.selected.has(id)), 3 * share),
    ...spread(ids, 8 * share),
  ]);
  return [...kept].sort((a, b) => a - b);
}
