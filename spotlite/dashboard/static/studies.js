// The list of studies.

import {address, get, sleep} from "./api.js";
import {byId, element, refill, showProblem, tableCell} from "./dom.js";

const table = byId("studies");
const headings = ["study", "objectives", "variables", "location"].map(name => element("th", {scope: "col"}, name));
table.tHead.append(element("tr", {}, ...headings));

function row({name, objectives, variables, location}) {
  const link = element("a", {href: address("/", {study: name}), "data-key": name}, name);
  const cells = [objectives.join(", "), variables.join(", "), location].map(text => tableCell(text));
  return element("tr", {}, element("td", {}, link), ...cells);
}

for (let shown = ""; ; await sleep(1000)) {
  try {
    const studies = await get("studies"), none = element("tr", {}, tableCell("There is no study here yet."));
    if (JSON.stringify(studies) !== shown) refill(table.tBodies[0], studies.length ? studies.map(row) : [none]);
    shown = JSON.stringify(studies);
    showProblem(null);
  } catch (error) {
    showProblem(error);
  }
}
