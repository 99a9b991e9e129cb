// Asks for the next plan.

import {post} from "../api.js";
import {card} from "../cards.js";
import {byId, sentence} from "../dom.js";
import {on, refresh, study} from "../store.js";
import {entries, onSubmit, variableField} from "./fields.js";

function say(text, isError = false) {
  Object.assign(byId("asked"), {textContent: text, className: isError ? "error" : ""});
}

on("problem", () => {
  const {variables, fidelity, writable} = study.problem, typed = new Map(entries(byId("fixed")));
  const free = variables.filter(variable => variable.name !== fidelity);
  byId("fixed").replaceChildren(...free.map(variable => variableField(variable, typed.get(variable.name), "any")));
  byId("ask").hidden = !writable;
  if (!writable) say("The study is read-only.");
});

card("plan", "problem", () => {});

onSubmit(byId("ask"), async () => {
  say("Choosing experiments…");
  try {
    const fixed = Object.fromEntries(entries(byId("fixed")));
    const {trials, warning} = await post("ask", {n: byId("count").valueAsNumber, fixed});
    await refresh();
    say(`Planned ${trials.length > 1 ? "trials" : "trial"} ${trials.join(", ")}. ${warning ?? ""}`);
  } catch (error) {
    say(sentence(error.message), true);
  }
});
