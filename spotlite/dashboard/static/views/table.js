// The table of all trials, a page at a time.

import {card} from "../cards.js";
import {byId, element, refill, tableCell} from "../dom.js";
import {on, select, study, toggle, withUnit} from "../store.js";
import {entryCell} from "./entry.js";
import {byCells, filter} from "./filters.js";

const PAGE = 25;
const table = byId("trials"), filters = new Map();
let sortBy = "trial", sign = -1, page = 0, matching = [], headed = "";

function turnTo(number) {
  page = Math.max(number, 0);
  redraw();
}

function heading(name, isNumeric) {
  const click = () => {
    [sortBy, sign] = [name, name === sortBy ? -sign : 1];
    turnTo(0);
  };
  const sort = name === sortBy && (sign > 0 ? "ascending" : "descending");
  const button = element("button", {click, "data-key": `sort-${name}`}, withUnit(name));
  return element("th", {scope: "col", "aria-sort": sort, class: isNumeric && "numbers"}, button);
}

function filterCell(name) {
  const input = ({target}) => {
    target.value.trim() ? filters.set(name, target.value) : filters.delete(name);
    turnTo(0);
  };
  const attributes = {value: filters.get(name), size: 1, "aria-label": `Filter ${name}`, "data-key": `filter-${name}`};
  return element("td", {}, element("input", {...attributes, input}));
}

// The head is rebuilt only if it changes, so that typing in a filter is not disturbed.
function drawHead(names) {
  const numeric = names.map(name => study.columns.get(name).some(cell => typeof cell === "number"));
  const state = JSON.stringify([names.map(withUnit), numeric, sortBy, sign]);
  if (state === headed) return;
  headed = state;
  refill(table.tHead, [names.map((name, k) => heading(name, numeric[k])), names.map(filterCell)].map(cells =>
    element("tr", {}, element("td"), element("td"), ...cells)));
}

function row(id, names) {
  const checked = study.selected.has(id), classes = [id === study.best?.trial && "best", checked && "selected"];
  const box = element("input", {
    type: "checkbox", checked, "aria-label": `Select trial ${id}`, "data-key": `select-${id}`, change: () => toggle(id),
  });
  const cells = names.map(name => tableCell(study.columns.get(name)[id]));
  return element("tr", {class: classes.filter(Boolean).join(" ")}, element("td", {class: "control"}, box), entryCell(id), ...cells);
}

const redraw = card("table", "trials best selection", () => {
  const {columns, selected} = study;
  const names = [...columns.keys()].filter(name => name !== "error" || columns.get(name).some(Boolean));
  const tests = [...filters].filter(([name]) => names.includes(name)).map(([name, text]) => [columns.get(name), filter(text)]);
  const onlySelected = byId("only-selected").checked;
  matching = study.ids.filter(id => (!onlySelected || selected.has(id)) && tests.every(([cells, test]) => test(cells[id])));
  matching.sort(byCells(columns.get(sortBy) ?? study.ids, sign));
  const last = Math.max(Math.ceil(matching.length / PAGE) - 1, 0);
  page = Math.min(page, last);
  const ids = matching.slice(page * PAGE, (page + 1) * PAGE);
  drawHead(names);
  refill(table.tBodies[0], ids.map(id => row(id, names)));
  const range = `${page * PAGE + 1}–${page * PAGE + ids.length} of ${matching.length.toLocaleString("en")}`;
  byId("shown").textContent = ids.length ? range : "No trials";
  byId("previous").ariaDisabled = page === 0;
  byId("next").ariaDisabled = page === last;
});

on("problem", () => { headed = ""; });
byId("previous").addEventListener("click", () => turnTo(page - 1));
byId("next").addEventListener("click", () => turnTo(page + 1));
byId("only-selected").addEventListener("change", () => turnTo(0));
byId("select-matching").addEventListener("click", () => select(matching));
