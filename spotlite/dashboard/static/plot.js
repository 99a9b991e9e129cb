// Draws a plot, and links its marks to the tooltip and the selection, by pointer and by keyboard.

import {select, study, toggle} from "./store.js";
import {hideTrial, showTrial} from "./tooltip.js";

const AXIS = {gridcolor: "#eceff2", zeroline: false, automargin: true, exponentformat: "power", minorloglabels: "none"};
const CONFIG = {
  displaylogo: false, typesetMath: false, showTips: false,
  modeBarButtons: [["select2d", "zoom2d", "pan2d", "autoScale2d", "toImage"]],
};
const states = new WeakMap();
let revision = 0;

// `within(xRange, yRange)` gives the trials in a box, also those that thinning has left out.
// `onZoom` is called when the visible range changes. A new `subject` undoes the zoom.
export async function plot(node, traces, layout, {within, onZoom, subject = ""} = {}) {
  const isNew = !states.has(node);
  states.set(node, {...states.get(node), within, onZoom, subject});
  await Plotly.react(node, traces, {
    width: node.clientWidth, height: node.clientHeight, margin: {l: 10, r: 12, t: 26, b: 10},
    font: {family: "system-ui, sans-serif", size: 12, color: "#3a434d"},
    legend: {orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom"}, showlegend: true, hovermode: "closest",
    // On a touch screen, dragging scrolls the page until a tool is chosen.
    dragmode: within && !matchMedia("(pointer: coarse)").matches ? "select" : false,
    uirevision: `about ${subject}`, selections: [], selectionrevision: ++revision,
    ...layout, xaxis: {...AXIS, ...layout.xaxis}, yaxis: {...AXIS, ...layout.yaxis},
  }, within ? CONFIG : {...CONFIG, displayModeBar: false});
  if (isNew) link(node);
  if (isNew && within) linkKeyboard(node);
}

// Whether a number is in the visible range of the "x" or "y" axis.
export function isVisible(node, which, subject) {
  const axis = node.layout?.[`${which}axis`];
  if (!axis?.range || axis.autorange || states.get(node).subject !== subject) return () => true;
  const range = axis.range.map(end => axis.type === "log" ? 10 ** end : end);
  return number => between(number, range);
}

export const between = (number, [a, b]) => number !== null && Math.min(a, b) <= number && number <= Math.max(a, b);

export const inBox = (ids, x, y) => (xs, ys) => ids.filter(id => between(x(id), xs) && between(y(id), ys));

function link(node) {
  const trialOf = ({points}) => points.map(point => point.customdata).find(Number.isInteger) ?? null;
  node.on("plotly_hover", data => {
    if (trialOf(data) !== null) showTrial(trialOf(data), data.event.clientX, data.event.clientY);
  });
  node.on("plotly_unhover", hideTrial);
  node.addEventListener("mouseleave", hideTrial);
  node.on("plotly_click", data => {
    if (trialOf(data) !== null) data.event.shiftKey ? toggle(trialOf(data)) : select([trialOf(data)]);
  });
  node.on("plotly_selected", data => {
    if (data?.range?.x) select(states.get(node).within(data.range.x, data.range.y));
  });
  node.on("plotly_relayout", changes => {
    if (Object.keys(changes).some(key => key.includes("range"))) states.get(node).onZoom?.();
  });
}

function linkKeyboard(node) {
  const heading = node.closest(".card").querySelector("h2").textContent;
  node.tabIndex = 0;
  node.setAttribute("role", "application");
  node.setAttribute("aria-label", `${heading}. The left and right arrows go through the trials, and Enter selects.`);
  node.addEventListener("blur", hideTrial);
  node.addEventListener("keydown", event => {
    if (event.target !== node) return;  // one of Plotly's buttons has the focus
    const state = states.get(node), drawn = node.data.flatMap(trace => trace.customdata ?? []);
    const ids = [...new Set(drawn)].filter(id => id !== null && id in study.ids).sort((a, b) => a - b);
    const place = ids.indexOf(state.current);
    const next = {ArrowRight: place + 1, ArrowLeft: place < 0 ? -1 : place - 1, Home: 0, End: -1}[event.key];
    if (next !== undefined && ids.length) {
      state.current = ids.at(next % ids.length);
      const {right, top} = node.getBoundingClientRect();
      showTrial(state.current, right, top);
    } else if (["Enter", " "].includes(event.key) && place >= 0) toggle(state.current);
    else return;
    event.preventDefault();
  });
}
