// The table of tracks, and the bar that acts on those that are ticked.

import { may } from "../../service/role.js";
import { addressOf } from "../../shell/address.js";
import { badge, button, h, redraw, row, table } from "../dom.js";
import { rescanButton } from "../past/rescan.js";
import { clock, counted, creditsOf, titleOf } from "../words.js";

const COLUMNS = { id: "ID", track: "Track", length: "Length", tools: h("span.unseen", "Actions") };

const showPlays = (track) => location.assign(addressOf("report", null, { track, by: "stream" }));

/**
 * Returns the `element`, and `show(tracks, newIds)`, which marks the tracks of `newIds` as new.
 * `edit` gets one track, and `remove` a list.
 */
export function trackTable({ edit, remove }) {
  const ticked = new Set();
  const tickedTracks = () => shown.filter((track) => ticked.has(track.file_id));
  const removeTicked = button(".danger", "", () => remove(tickedTracks()));
  const untick = button("", "Untick all", () => tick(shown, false));
  const rescan = rescanButton("", () => [...ticked]);
  const sheet = h("div.sheet");
  const bar = h("div.selection", { hidden: true }, untick, rescan, removeTicked);
  const all = h("input", { id: "select-all", type: "checkbox", "aria-label": "Select all shown" });
  all.addEventListener("change", () => tick(shown, all.checked));
  let shown = [];

  function tick(tracks, on) {
    for (const track of tracks) ticked[on ? "add" : "delete"](track.file_id);
    for (const box of sheet.querySelectorAll("td input")) box.checked = ticked.has(+box.value);
    all.checked = ticked.size === shown.length;
    all.indeterminate = ticked.size > 0 && !all.checked;
    bar.hidden = !ticked.size;
    removeTicked.textContent = `Remove ${counted(ticked.size, "track")}`;
  }

  function rowOf(track, isNew) {
    const { file_id: fileId, duration } = track;
    const named = (verb) => ({
      id: `${verb}-${fileId}`,
      "aria-label": `${verb} ${titleOf(track)}`,
    });
    const onchange = ({ target }) => tick([track], target.checked);
    const box = h("input", { type: "checkbox", value: fileId, onchange, ...named("Select") });
    return row({
      select: may("manage") && h("label", box),
      id: String(fileId),
      track: [
        h("span", h("bdi.title", titleOf(track)), " ", isNew && badge("New", "good")),
        h("bdi.credits", creditsOf(track)),
        h("span.credits.on-phones", `Track ${fileId} · ${clock(duration)}`),
      ],
      length: clock(duration),
      tools: [
        may("manage") && button(".quiet.small", "Edit", () => edit(track), named("Edit")),
        button(".quiet.small", "Plays", () => showPlays(fileId), named("Chart")),
        may("manage") && button(".quiet.small", "Remove", () => remove([track]), named("Remove")),
      ],
    });
  }

  function show(tracks, newIds) {
    shown = tracks;
    const visible = new Set(tracks.map((track) => track.file_id));
    for (const fileId of ticked) if (!visible.has(fileId)) ticked.delete(fileId);
    const rows = () => tracks.map((track) => rowOf(track, newIds.has(track.file_id)));
    sheet.hidden = !tracks.length;
    redraw(sheet, [tracks, newIds.size], () =>
      table("tracks", { select: may("manage") && all, ...COLUMNS }, rows()),
    );
    tick([], false);
  }

  return { element: h("div", sheet, bar), show };
}
