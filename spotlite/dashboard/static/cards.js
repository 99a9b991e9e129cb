// Shows the cards of the view that the address names, and redraws those that are on the screen.

import {sleep} from "./api.js";
import {byId} from "./dom.js";
import {released} from "./pointer.js";
import {on, study} from "./store.js";

const VIEWS = ["overview", "model", "lab"];
const cards = [];
let drawing = false;

// `draw` is called after any of the `events`, once the card can be seen. It is hidden unless `applies`.
// It returns a function that asks for another drawing.
export function card(id, events, draw, applies = () => true) {
  const entry = {node: byId(id), draw, applies, stale: true};
  const redraw = () => {
    entry.stale = true;
    update();
  };
  cards.push(entry);
  on(events, redraw);
  new IntersectionObserver(update, {rootMargin: "100px"}).observe(entry.node);
  new ResizeObserver(() => entry.node.clientWidth !== entry.width && redraw()).observe(entry.node);
  return redraw;
}

export const currentView = () => VIEWS.find(view => location.hash === `#${view}`) ?? VIEWS[0];

function isOnScreen(node) {
  const {top, bottom} = node.getBoundingClientRect();
  return !node.hidden && top < innerHeight + 200 && bottom > -200;
}

function arrange() {
  const view = currentView();
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  for (const {node, applies} of cards) node.hidden = !(node.dataset.view.includes(view) && applies());
}

// Cards are drawn one in a task, so that the page answers keys and pointers in between.
async function update() {
  if (drawing || !study.problem) return;
  drawing = true;
  for (let drew = true; drew;) {
    await sleep(0);
    drew = false;
    for (const entry of cards) {
      await released();
      arrange();
      // A card without plots is drawn even off the screen, so that the Tab key finds its controls.
      const isWanted = entry.node.querySelector("table") ? !entry.node.hidden : isOnScreen(entry.node);
      if (!(entry.stale && isWanted && entry.applies())) continue;
      Object.assign(entry, {stale: false, width: entry.node.clientWidth});
      try {
        await entry.draw(entry.node);
      } catch (error) {
        reportError(error);
      }
      drew = true;
      await sleep(0);
    }
  }
  drawing = false;
}

// Resolves once the cards have caught up, or after a second if changes keep coming.
export async function drawn() {
  for (const end = performance.now() + 1000; drawing && performance.now() < end;) await sleep(10);
}

addEventListener("hashchange", update);
