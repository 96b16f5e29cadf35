// One repeat's card: listen to it, see when it aired, and name or hide it.

import { chosenCollection } from "../../service/collection.js";
import { remove, request } from "../../service/http.js";
import { startJob } from "../actions.js";
import { collectionInput } from "../collections.js";
import { field, formDialog, required } from "../dialogs.js";
import { button, fill, h, redraw } from "../dom.js";
import { createListener } from "../listener.js";
import { problemNotice } from "../notices.js";
import { clock, counted, listed, moment } from "../words.js";

/** `stationName(id)` names a stream. `onChange` is called once the repeat is hidden. */
export function repeatCard(stationName, onChange) {
  const [header, summary, times] = [h("header"), h("p.muted"), h("div.scrolling")];
  const details = h("details", { ontoggle: showTimes }, h("summary", "When it aired"), times);
  const player = createListener();
  const element = h(
    "article.card.station.repeat",
    header,
    h("div.card-body", summary, player.element, details),
  );
  let repeat = null;
  const path = () => `v1/repeats/${repeat.id}`;

  function show(latest) {
    const hasGrown = repeat && repeat.airings !== latest.airings;
    const { id, duration, airings, streams, last_aired_at: last } = (repeat = latest);
    const tool = (label, onclick) =>
      button(".quiet.small", label, onclick, { id: `${label}-repeat-${id}` });
    element.ariaLabel = `Repeat ${id}`;
    redraw(header, airings, () => [
      h("h3", `${clock(duration)} long, aired ${counted(airings, "time")}`),
      h(
        "div.tools",
        tool("Listen", () => player.listen(`${path()}/audio`)),
        tool("Name", name),
        tool("Hide", hide),
      ),
    ]);
    fill(summary, "On ", h("bdi", listed(streams.map(stationName))), `. Last at ${moment(last)}.`);
    if (hasGrown) showTimes();
  }

  async function showTimes() {
    if (!details.open) return;
    try {
      const { aired } = await request("GET", path());
      const line = (each) =>
        h("li", `${moment(each.started_at)} on `, h("bdi", stationName(each.stream_id)));
      fill(times, h("ul", aired.map(line)));
    } catch (problem) {
      fill(times, problemNotice(problem, showTimes));
    }
  }

  function name() {
    const [title, collection] = [h("input", { dir: "auto" }), collectionInput(chosenCollection())];
    return formDialog({
      title: "Name this repeat",
      text: "It becomes a track, and its past airings become plays.",
      fields: [field("Name", title), field("Collection", collection)],
      action: "Add track",
      submit: () =>
        startJob(`${path()}/track`, {
          name: required(title, "Give the track a name."),
          collection: collection.value.trim() || undefined,
        }),
    });
  }

  async function hide() {
    const isHidden = await formDialog({
      title: "Hide this repeat?",
      text: "It stays hidden when it airs again. This cannot be undone.",
      action: "Hide",
      isDangerous: true,
      submit: () => remove(path()),
    });
    if (isHidden) onChange();
  }

  return { element, show, discard: player.close };
}
