// Starts the page of one study, and polls for changes.

import {sleep} from "./api.js";
import {showProblem} from "./dom.js";
import {refresh, study} from "./store.js";

const POLL_MILLISECONDS = 400, RETRY_MILLISECONDS = 2000;

// The server reads the study while the browser is still loading Plotly.
const loaded = new Promise(resolve => {
  if (document.readyState === "complete") resolve();
  else addEventListener("load", resolve);
});
const views = loaded.then(() => import("./views/all.js"));

for (;; await sleep(POLL_MILLISECONDS)) {
  if (document.hidden && study.problem) continue;
  try {
    await refresh(views);
    showProblem(null);
  } catch (error) {
    showProblem(error);
    await sleep(RETRY_MILLISECONDS);
  }
}
