// Plotly axes for variables and results.

import {shorten} from "./dom.js";
import {withUnit} from "./store.js";

// Plotly interprets tags and entities in every label, so all text from a study passes through here.
export const label = (text, longest = 40) =>
  shorten(String(text), longest).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const titled = text => ({title: {text: label(text), standoff: 8}});

export function extent(numbers) {
  let low = Infinity, high = -Infinity;
  for (const number of numbers) {
    if (number === null) continue;
    if (number < low) low = number;
    if (number > high) high = number;
  }
  return [low, high];
}

export function variableAxis({column, levels, log}) {
  const axis = titled(withUnit(column));
  if (!levels) return {...axis, type: log ? "log" : "linear"};
  const tickvals = [...levels.keys()].filter(k => k % Math.ceil(levels.length / 24) === 0);
  return {...axis, tickvals, ticktext: tickvals.map(k => label(levels[k], 18)), range: [-0.5, levels.length - 0.5], ticklabeloverflow: "allow"};
}

// Logarithmic if the values are to be minimised and span decades.
export function resultAxis({name, sign, target}, values) {
  const [low, high] = extent(values), log = sign > 0 && target === null && low > 0 && high > 100 * low;
  return {...titled(withUnit(name)), type: log ? "log" : "linear"};
}

// A dotted line at the value that the "x" or "y" axis should match, if there is one.
export function targetLine(axis, {target}) {
  const other = axis === "x" ? "y" : "x";
  return target === null ? [] : [{
    type: "line", [`${axis}0`]: target, [`${axis}1`]: target, [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1,
    line: {color: "#2ca02c", dash: "dot", width: 1.5}, name: "target", showlegend: true,
  }];
}
