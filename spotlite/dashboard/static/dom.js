// Builds elements. Text only ever becomes a text node, so markup in a study is never interpreted.

export const byId = id => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children);
  return node;
}

// Replaces a node's children. The focus moves to the new element that has the same data-key.
export function refill(node, children) {
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren(...children);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({preventScroll: true});
}

// Sets a drop-down's options, and keeps its choice if that is still among them.
export function setOptions(select, names, chosen = select.value) {
  const present = [...select.options].map(option => option.value);
  if (JSON.stringify(present) !== JSON.stringify(names)) {
    select.replaceChildren(...names.map(name => new Option(name, name)));
  }
  select.selectedIndex = Math.max(names.indexOf(chosen), 0);
}

export function format(cell, digits = 6) {
  if (typeof cell !== "number") return String(cell ?? "");
  if (Number.isSafeInteger(cell)) return String(cell);
  const rounded = Number(cell.toPrecision(digits));
  return Math.abs(cell) < 1e-4 ? rounded.toExponential() : String(rounded);
}

export const shorten = (text, longest) => text.length > longest ? `${text.slice(0, longest - 1)}…` : text;

export function sentence(text) {
  return text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}

export function showProblem(error) {
  const text = error ? sentence(error.message) : "";
  if (byId("problem").textContent !== text) byId("problem").textContent = text;
}

// A cell like those of the report's table macro.
export function tableCell(cell, digits) {
  const text = format(cell, digits);
  const attributes = {"data-number": typeof cell === "number" && cell, title: text.length > 40 && text};
  return element("td", attributes, shorten(text, 200));
}
