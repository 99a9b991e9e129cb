// Starts the page of one study, and polls for changes.

import {sleep} from "./api.js";
import {showProblem} from "./dom.js";
import {refresh} from "./store.js";

const POLL_MILLISECONDS = 500;

// The server reads the study while the browser is still loading Plotly.
const loaded = new Promise(resolve => {
  if (document.readyState === "complete") resolve();
  else addEventListener("load", resolve);
});
const views = loaded.then(() => import("./views/all.js"));
await refresh(views).catch(showProblem);
for (;;) {
  await sleep(POLL_MILLISECONDS);
  if (!document.hidden) await refresh(views).then(() => showProblem(null), showProblem);
}
