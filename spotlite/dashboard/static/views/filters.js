// Sorts and filters the table's rows.

import {format} from "../dom.js";

const COMPARE = {
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b, "=": (a, b) => a === b,
};
const number = text => text.trim() ? Number(text.replace(",", ".")) : NaN;

// A test of a cell, from a comparison, a range, a number, or text that the cell must contain.
export function filter(text) {
  const [, sign, limit] = text.match(/^\s*(<=|>=|<|>|=)(.*)$/) ?? [];
  if (sign && !Number.isNaN(number(limit))) {
    const bound = number(limit);
    return cell => typeof cell === "number" && COMPARE[sign](cell, bound);
  }
  const ends = text.split("..").map(number);
  if (ends.length === 2 && !ends.some(Number.isNaN)) {
    return cell => typeof cell === "number" && ends[0] <= cell && cell <= ends[1];
  }
  const wanted = text.trim().toLowerCase(), exact = number(text);
  return cell => typeof cell === "number"
    ? cell === exact || Number(format(cell)) === exact
    : format(cell).toLowerCase().includes(wanted);
}

const rank = cell => typeof cell === "number" ? 0 : cell === null ? 2 : 1;
const {compare} = new Intl.Collator(undefined, {numeric: true});

// As in the report, numbers come before text, and blank cells last, whichever way it is sorted.
export function byCells(cells, sign) {
  return (i, j) => {
    const a = cells[i], b = cells[j];
    return rank(a) - rank(b) || (a === b ? 0 : sign * (rank(a) ? compare(a, b) : a - b));
  };
}
