// The trials by column, and the selection that all views share. A trial's id is its index.

import {get} from "./api.js";

const FIELDS = ["kind", "version", "steps", "started", "finished"];
const listeners = {problem: [], trials: [], results: [], best: [], selection: [], objective: [], model: []};

export const study = {problem: null, cursor: "", ids: [], best: null, selected: new Set(), objective: null};

export function on(events, listener) {
  for (const event of events.split(" ")) listeners[event].push(listener);
}

export function emit(event) {
  for (const listener of listeners[event]) listener();
}

// Requests follow each other, so that changes are merged in their order, and not before `ready`.
let queue = Promise.resolve();
export function refresh(ready) {
  queue = queue.catch(() => {}).then(async () => {
    const changes = await get("trials", {since: study.cursor});
    await ready;
    merge(changes);
  });
  return queue;
}

function merge(changes) {
  const ids = changes.columns.trial;
  study.cursor = changes.cursor;
  if (changes.problem) reset(changes.problem, ids.length);
  else if (!ids.length) return;
  study.constraints = changes.constraints;
  const write = (column, cells) => ids.forEach((id, row) => { column[id] = cells?.[row] ?? null; });
  while (study.ids.length <= ids.at(-1)) study.ids.push(study.ids.length);
  for (const name of changes.names) {
    if (!study.columns.has(name)) study.columns.set(name, study.ids.map(() => null));
  }
  const sent = new Map(Object.entries(changes.columns));
  for (const [name, column] of study.columns) write(column, sent.get(name));
  for (const [name, column] of study.levels) write(column, changes.levels[name]);
  const hasResults = changes.kind.some((kind, row) => kind !== "pending" || changes.version[row] > 1);
  for (const field of FIELDS) write(study[field], changes[field]);
  if (changes.problem) emit("problem");
  emit("trials");
  if (changes.problem || hasResults) emit("results");
}

function reset(problem, count) {
  const factors = problem.variables.filter(variable => variable.levels);
  Object.assign(study, {problem, ids: [], best: null, columns: new Map()});
  study.levels = new Map(factors.map(variable => [variable.name, []]));
  study.selected = new Set([...study.selected].filter(id => id < count));
  study.objective = problem.objectives.find(each => each.name === study.objective?.name) ?? problem.objectives[0];
  for (const field of FIELDS) study[field] = [];
}

export function select(ids) {
  study.selected = new Set(ids);
  emit("selection");
}

export function toggle(id) {
  if (!study.selected.delete(id)) study.selected.add(id);
  emit("selection");
}

export const variableNamed = name => study.problem.variables.find(variable => variable.name === name);

// Where each trial lies along a variable: its number, or the position of its level.
export const codes = variable => study.levels.get(variable.name) ?? study.columns.get(variable.column);

export const results = (objective = study.objective) => study.columns.get(objective.name);

export const loss = (value, {sign, target} = study.objective) => target === null ? sign * value : Math.abs(value - target);

export function withUnit(column) {
  const {units} = study.problem;
  return Object.hasOwn(units, column) ? `${column} (${units[column]})` : column;
}
