// Each variable's total Sobol index, and how far the model can be trusted.

import {label, titled} from "../axes.js";
import {card} from "../cards.js";
import {byId, sentence} from "../dom.js";
import {BLUE} from "../marks.js";
import {plot} from "../plot.js";
import {isFitted, model} from "./model.js";

const MOST_BARS = 24;

card("importance", "model", section => {
  const node = section.querySelector(".plot"), {effects} = model;
  byId("trust").textContent = effects ? sentence(effects.obstacle ?? effects.trust) : "Fitting the model…";
  byId("ranks").hidden = !effects?.ranks;
  node.hidden = !isFitted();
  if (node.hidden) return;
  const shares = effects.importance.slice(0, MOST_BARS), places = [...shares.keys()];
  node.style.height = `${60 + 26 * shares.length}px`;
  return plot(node, [{
    type: "bar", orientation: "h", x: shares.map(([, share]) => share), y: places, marker: {color: BLUE},
    texttemplate: "%{x:.0%}", textposition: "outside", hoverinfo: "skip",
  }], {
    showlegend: false, margin: {l: 10, r: 10, t: 4, b: 10},
    xaxis: {...titled("share of the variance"), range: [0, 1.12], tickformat: ".0%"},
    yaxis: {tickvals: places, ticktext: shares.map(([name]) => `${label(name, 28)} `), autorange: "reversed", showgrid: false},
  });
});
