// The two changes to the catalog that cannot be undone. Each names its tracks and asks first.

import { remove, request } from "../../service/http.js";
import { confirmRemoval, formDialog } from "../dialogs.js";
import { h } from "../dom.js";
import { toast } from "../toasts.js";
import { clock, counted, fullNameOf, titleOf } from "../words.js";

/** Resolves to whether all were removed. `onRemoved` is called for each track that is gone. */
export async function removeTracks(tracks, onRemoved) {
  const what = tracks.length === 1 ? titleOf(tracks[0]) : counted(tracks.length, "track");
  const names = tracks.map((track) => h("li", h("bdi", fullNameOf(track))));
  const isDone = await confirmRemoval({
    title: ["Remove ", h("bdi", what), "?"],
    text: "Clips will stop matching at once. To undo this, add the audio again.",
    fields: h("ul.named", { tabindex: 0, "aria-label": "What will be removed" }, names),
    async submit() {
      for (const track of tracks) {
        await remove(`v1/tracks/${track.file_id}`);
        onRemoved(track);
      }
    },
  });
  if (isDone) toast("Removed ", h("bdi", what), ".");
  return Boolean(isDone);
}

/** Resolves to the options with which `file` replaces this track's audio, or to null. */
export function confirmReplacement(track, file) {
  const old = `${fullNameOf(track)}, which lasts ${clock(track.duration)}`;
  return formDialog({
    title: ["Replace the audio of ", h("bdi", titleOf(track)), "?"],
    fields: [
      h("p", h("bdi.title", file.name), " will take the place of ", h("bdi", old), "."),
      h("p.muted", "The track keeps its details and its plays. The old audio will stop matching."),
    ],
    action: "Replace",
    isDangerous: true,
    async submit() {
      // The service finds the track by its name, which someone may have changed meanwhile.
      const { name, collection } = await request("GET", `v1/tracks/${track.file_id}`);
      return { replace: true, name, collection };
    },
  });
}
