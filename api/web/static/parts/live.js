// A part of a view that reloads itself while it is in sight, and looks stale when it cannot.

import { h, redraw } from "./dom.js";
import { problemNotice } from "./notices.js";
import { moment } from "./words.js";

// A service that hangs gives no error, so an answer that is this late counts as missing.
const OVERDUE_MS = 6000;
const OVERDUE = { message: "The service is slow to answer.", passing: true };

/**
 * `load(signal)` fetches the data and draws it into `content`, every `everyMs`.
 * Returns the `element`, `watch(signal)`, which keeps it fresh until the signal aborts, and
 * `reload()`, which replaces a load that is under way.
 */
export function liveRegion(content, everyMs, load) {
  const [banner, body] = [h("div.banner"), h("div.live", content)];
  let [watching, loading, timer, loadedAt] = [null, null, null, null];

  function showState(problem) {
    const isStale = Boolean(problem && loadedAt);
    body.classList.toggle("stale", isStale);
    redraw(banner, [problem?.message, isStale], () => {
      if (!isStale || !problem.passing) return problem && problemNotice(problem);
      const age = `What you see is from ${moment(loadedAt)}, and may be out of date.`;
      return problemNotice({ message: `${problem.message} ${age} The page keeps trying.` });
    });
  }

  async function reload() {
    stop();
    if (!watching || watching.aborted || document.hidden) return;
    const { signal } = (loading = new AbortController());
    timer = setTimeout(() => showState(OVERDUE), OVERDUE_MS);
    let problem = null;
    try {
      await load(signal);
    } catch (error) {
      problem = error;
    }
    if (signal.aborted) return;
    clearTimeout(timer);
    if (!problem) loadedAt = Date.now();
    showState(problem);
    // Asking again would not change a refusal.
    if (!problem || problem.passing || problem.status >= 500) timer = setTimeout(reload, everyMs);
  }

  function stop() {
    clearTimeout(timer);
    loading?.abort();
  }

  function watch(signal) {
    watching = signal;
    signal.addEventListener("abort", stop);
    document.addEventListener("visibilitychange", reload, { signal });
    reload();
  }

  return { element: h("div", banner, body), watch, reload };
}
