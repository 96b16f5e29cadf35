// One play at its own address, which a proof of play links to.

import { fill, h } from "../parts/dom.js";
import { problemNotice } from "../parts/notices.js";
import { stationNames } from "../parts/reports/stations.js";
import { onShortcuts, playPanel } from "../parts/review/panel.js";
import { request } from "../service/http.js";

export default { name: "play", section: "Streams", needs: "read", title: "Play", create };

function create() {
  const content = h("div");
  let showing = null;

  async function show(id, visit) {
    showing?.abort();
    const signal = AbortSignal.any([visit, (showing = new AbortController()).signal]);
    const [path, again] = [`v1/plays/${encodeURIComponent(id)}`, () => show(id, visit)];
    const decide = (json) => request("PATCH", path, { json }).then(again);
    const undo = (decisionId) => request("POST", `v1/decisions/${decisionId}/undo`).then(again);
    try {
      const answers = [request("GET", path, { signal }), stationNames(signal)];
      const [play, stations] = await Promise.all(answers);
      const station = stations.get(play.stream_id);
      fill(content, playPanel(play, { station, decide, undo, signal }).element);
    } catch (problem) {
      if (!signal.aborted) fill(content, problemNotice(problem, again));
    }
  }

  function enter({ id }, visit) {
    fill(content);
    onShortcuts(content, visit);
    show(id, visit);
  }

  return { content, enter };
}
