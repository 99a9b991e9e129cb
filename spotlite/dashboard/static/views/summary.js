// The top of the page: the counts, the best result, the choice of an objective, and the selection.

import {coalesced, get} from "../api.js";
import {byId, element, format, sentence, setOptions, showProblem} from "../dom.js";
import {emit, on, select, study, withUnit} from "../store.js";
import {hideTrial} from "../tooltip.js";

const figure = (name, text) => element("div", {}, element("dt", {}, name), element("dd", {}, text));

on("results", coalesced(async () => {
  const {problem} = study, best = await get("best");
  if (problem !== study.problem) return;
  study.best = best;
  emit("best");
}, showProblem));

on("trials best", () => {
  const {best, problem} = study, counts = new Map([["complete", 0]]);
  for (const state of study.columns.get("state")) counts.set(state, (counts.get(state) ?? 0) + 1);
  const values = (best?.values ?? []).map((value, k) => {
    const deviation = best.stds?.[k] == null ? "" : ` ± ${format(best.stds[k], 2)}`;
    const name = withUnit(problem.objectives[k].name);
    return figure(problem.objectives.length > 1 ? `${name} of trial ${best.trial}` : `best ${name}`, format(value) + deviation);
  });
  byId("figures").replaceChildren(...[...counts].map(([state, n]) => figure(state, n.toLocaleString("en"))), ...values);
  const which = best?.trial == null ? "" : ` That is trial ${best.trial}.`;
  const [first, ...rest] = best?.message.split(/(?<=\.) (?=Trial)/).map(sentence) ?? [];
  const empty = "No trials yet. Start a run, or ask for a plan in Lab.";
  byId("message").textContent = !study.ids.length ? empty : best ? [first + which, ...rest].join(" ") : "Finding the best trial…";
});

on("problem", () => {
  const names = study.problem.objectives.map(objective => objective.name);
  setOptions(byId("objective"), names, study.objective.name);
  byId("objective-choice").hidden = names.length < 2;
});

byId("objective").addEventListener("change", ({target}) => {
  study.objective = study.problem.objectives[target.selectedIndex];
  emit("objective");
});

on("problem selection", () => {
  Object.assign(byId("clear"), {hidden: !study.selected.size, textContent: `Clear ${study.selected.size} selected`});
});

byId("clear").addEventListener("click", () => select([]));
addEventListener("keydown", ({key}) => {
  if (key !== "Escape" || byId("entry").open) return;
  hideTrial();
  select([]);
});
