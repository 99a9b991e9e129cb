// The inputs of the lab's forms. They hold text, which the server reads like a table's cells.

import {element} from "../dom.js";
import {withUnit} from "../store.js";

export function field(name, caption, value, attributes = {}) {
  return element("label", {}, caption, element("input", {"data-name": name, value, autocomplete: "off", ...attributes}));
}

// A drop-down for levels, unless they are numbers, which may have been measured a little off.
export function variableField({name, column, levels}, value, blank = "") {
  if (!levels || levels.every(level => Number.isFinite(Number(level)))) {
    return field(name, withUnit(column), value, {placeholder: blank});
  }
  const options = levels.map(level => new Option(level, level, false, level === String(value)));
  return element("label", {}, withUnit(column), element("select", {"data-name": name}, new Option(blank, ""), ...options));
}

// The [name, text] of each field in a node.
export const entries = node => [...node.querySelectorAll("[data-name]")].map(input => [input.dataset.name, input.value]);

// Calls `send` on submit, but not while an earlier call is under way.
export function onSubmit(form, send) {
  const button = form.querySelector(".primary");
  form.addEventListener("submit", async event => {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    await send().finally(() => { button.ariaDisabled = null; });
  });
}
