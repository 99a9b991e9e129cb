// Lets drawing wait while a pointer is pressed, because a click on a row that is replaced is lost.

import {sleep} from "./api.js";

let isPressed = false;

// A drop-down or a menu can swallow the release, so any later event that shows no button counts too.
for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel", "keyup"]) {
  addEventListener(type, event => { isPressed = event.buttons > 0; }, {capture: true});
}

export async function released() {
  while (isPressed) await sleep(50);
}
