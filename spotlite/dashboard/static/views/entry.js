// The dialog in which a result is entered or amended. It sends the version that it was opened with.

import {post} from "../api.js";
import {drawn} from "../cards.js";
import {byId, element, sentence, showProblem} from "../dom.js";
import {refresh, results, study, withUnit} from "../store.js";
import {entries, field, onSubmit, variableField} from "./fields.js";

const dialog = byId("entry");
let opened;

// A trial that is pending is entered, and any other amended. One with a partial result can be both.
export function entryCell(id) {
  const kind = study.kind[id], routes = {pending: ["tell"], partial: ["tell", "amend"]}[kind] ?? ["amend"];
  const buttons = (study.problem.writable ? routes : []).flatMap(route => {
    const verb = route === "tell" ? "Enter" : "Amend";
    const attributes = {"data-key": `${route}-${id}`, "aria-label": `${verb} trial ${id}`};
    return [element("button", {...attributes, click: event => open(id, route, event.target)}, verb), " "];
  });
  return element("td", {class: "control"}, ...buttons);
}

// The cell of a column such as "cost", whose name gives way to a variable or an objective.
function extra(name, id) {
  const {variables, objectives} = study.problem;
  while ([...variables, ...objectives].some(each => each.name === name)) name += "_";
  return study.columns.get(name)?.[id] ?? null;
}

const text = cell => String(cell ?? "");
const constraintField = (k, id) => field(k, `constraint ${k}`, text(extra(`constraint_${k}`, id)));

function open(id, route, button) {
  const {objectives, variables} = study.problem, hasFailed = study.kind[id] === "failed";
  byId("entry-heading").textContent = `${route === "tell" ? "Enter" : "Amend"} trial ${id}`;
  byId("values").replaceChildren(...objectives.map(objective => {
    const value = results(objective)[id], placeholder = objectives.length > 1 && "still to come";
    return field(objective.name, withUnit(objective.name), value, {placeholder, readonly: route === "tell" && value !== null});
  }));
  byId("constraints").replaceChildren(...Array.from({length: study.constraints ?? 0}, (_, k) => constraintField(k, id)));
  byId("add-constraint").hidden = study.constraints !== null;
  byId("constraints").closest("fieldset").hidden = study.constraints === 0;
  byId("settings").replaceChildren(...variables.map(variable => {
    const cell = study.columns.get(variable.column)[id], level = variable.levels?.[study.levels.get(variable.name)[id]];
    const isNumeric = variable.levels?.every(each => Number.isFinite(Number(each)));
    return variableField(variable, isNumeric ? cell : level ?? cell);
  }));
  byId("cost").value = text(extra("cost", id));
  byId("failed").checked = hasFailed;
  byId("cause").value = hasFailed ? text(study.columns.get("error")[id]) : "";
  byId("refused").textContent = "";
  const settings = new Map(entries(byId("settings")));
  opened = {id, route, version: study.version[id], settings, table: button.closest("table")};
  dialog.showModal();
  byId("values").querySelector("input:not([readonly])")?.focus();
}

function form() {
  return {
    trial: opened.id, version: opened.version,
    values: Object.fromEntries(entries(byId("values"))),
    constraints: entries(byId("constraints")).map(([, cell]) => cell),
    settings: Object.fromEntries(entries(byId("settings")).filter(([name, cell]) => cell !== opened.settings.get(name))),
    cost: byId("cost").value, failed: byId("failed").checked, error: byId("cause").value,
  };
}

onSubmit(dialog.querySelector("form"), async () => {
  try {
    const {trial, state, warning} = await post(opened.route, form());
    const now = state === "pending" ? "waits for its other results" : `is ${state}`;
    await refresh().catch(showProblem);
    await drawn();
    byId("told").textContent = `Trial ${trial} ${now}. ${warning ?? ""}`;
    dialog.close();
  } catch (error) {
    byId("refused").textContent = sentence(error.message);
  }
});

// The button that opened the dialog may have been redrawn or removed. The next trial's takes over.
dialog.addEventListener("close", () => {
  const {table, id, route} = opened;
  const same = table.querySelector(`[data-key="${route}-${id}"], [data-key="amend-${id}"]`);
  (same ?? table.querySelector("tbody button") ?? byId("told")).focus();
});

byId("values").addEventListener("input", () => { byId("failed").checked = false; });
byId("cancel").addEventListener("click", () => dialog.close());
byId("add-constraint").addEventListener("click", () => {
  byId("constraints").append(constraintField(byId("constraints").children.length, opened.id));
  byId("constraints").lastChild.querySelector("input").focus();
});
