// The trials that wait for a result.

import {address} from "../api.js";
import {card} from "../cards.js";
import {byId, element, refill, tableCell} from "../dom.js";
import {study, withUnit} from "../store.js";
import {entryCell} from "./entry.js";

const MOST_ROWS = 400;

byId("download").href = address("/api/plan.xlsx");

card("pending", "trials", () => {
  const table = byId("waiting"), states = study.columns.get("state");
  const ids = study.ids.filter(id => states[id] === "pending").slice(-MOST_ROWS);
  const objectives = study.problem.objectives.map(objective => objective.name);
  const filled = [...study.columns].filter(([name, cells]) =>
    name !== "state" && !objectives.includes(name) && ids.some(id => cells[id] !== null));
  const names = [...filled.map(([name]) => name), ...objectives];
  const heading = name => element("th", {
    scope: "col", class: ids.some(id => typeof study.columns.get(name)[id] === "number") && "numbers",
  }, withUnit(name));
  const row = id => element("tr", {}, entryCell(id), ...names.map(name => tableCell(study.columns.get(name)[id], 12)));
  refill(table.tHead, ids.length ? [element("tr", {}, element("td"), ...names.map(heading))] : []);
  refill(table.tBodies[0], ids.length ? ids.map(row) : [element("tr", {}, tableCell("No trial is waiting."))]);
  byId("download").hidden = !ids.length;
});
