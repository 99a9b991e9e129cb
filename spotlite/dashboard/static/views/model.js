// Fetches the model's effects, only while its view is open, for the cards that show them.

import {coalesced, get} from "../api.js";
import {currentView} from "../cards.js";
import {emit, on, study} from "../store.js";

export const model = {effects: null, x: null, y: null};
let stale = true;

const fetchEffects = coalesced(async () => {
  if (!stale || !study.problem || currentView() !== "model") return;
  stale = false;
  const {objective} = study, effects = await get("model", {objective: objective.name, x: model.x, y: model.y});
  if (objective === study.objective) show(effects);
}, error => show({obstacle: error.message}));

function show(effects) {
  model.effects = effects;
  emit("model");
}

export function refit() {
  stale = true;
  fetchEffects();
}

export const isFitted = () => model.effects?.obstacle === null;

// What the model predicts: the objective, or a rank, of which the lowest is the best.
export const predicted = () => model.effects.ranks ? {name: model.effects.name, sign: 1, target: null} : study.objective;

on("problem", () => Object.assign(model, {x: null, y: null}));
on("problem objective", () => show(null));
on("results objective", refit);
addEventListener("hashchange", fetchEffects);
