// Requests to the server, for the study that the page's address names.

const page = new URLSearchParams(location.search);

export function address(path, query = {}) {
  const all = {token: page.get("token"), study: page.get("study"), ...query};
  return `${path}?${new URLSearchParams(Object.entries(all).filter(([, value]) => value !== null))}`;
}

async function request(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("the dashboard does not answer. Is it still running?");
  });
  const answer = await response.json().catch(() => ({error: response.statusText}));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export const get = (route, query) => request(address(`/api/${route}`, query));

export const post = (route, body) => request(address(`/api/${route}`), {
  method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(body),
});

export const sleep = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds));

// Wraps a slow job so that only one runs at a time, and calls made meanwhile become one more run.
// After each run it rests as long as that took, which leaves the processor to the optimization.
export function coalesced(job, onError) {
  let running = false, wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      const start = performance.now();
      await job().catch(onError);
      await sleep(Math.min(performance.now() - start, 3000));
    }
    running = false;
  };
}
