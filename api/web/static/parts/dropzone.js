// Where audio comes in: the drop zone with its buttons, and the options of a job.

import { request } from "../service/http.js";
import { may } from "../service/role.js";
import { addressIn, addressInput, field, formDialog } from "./dialogs.js";
import { button, fill, h, select } from "./dom.js";
import { chooseFiles } from "./files.js";

const ENGINES = {
  auto: "Automatic",
  quad: "Quad: changed tempo or pitch",
  philips: "Philips: very short clips",
  landmark: "Landmark: noise and speech",
  sift: "SIFT: a second opinion",
};
const OFFERED_AUDIO_TRACKS = 16;

export const EFFORTS = {
  quick: "Quick: least CPU",
  normal: "Normal",
  thorough: "Thorough: tries hardest",
};

/** `take` gets a list of files. An address stands in for one, as `{ name, url }`. */
export function dropzone({ invitation, choose, take, buttons, footer }) {
  return h(
    "div.dropzone",
    h("p.invitation", invitation),
    h(
      "div.actions",
      button(".primary", choose, () => chooseFiles({ multiple: true }, take)),
      buttons,
      may("manage") && button("", "From an address", () => askForAddress(take)),
    ),
    footer,
  );
}

function askForAddress(take) {
  const input = addressInput({ placeholder: "https://example.com/show.mp3" });
  formDialog({
    title: "Audio from an address",
    text: "The service fetches the file. To follow a live station, go to Streams.",
    fields: field("Address", input),
    action: "Fetch",
    submit() {
      const url = addressIn(input);
      const [, ...path] = url.split(/[?#;]/)[0].split("/").slice(2);
      take([{ name: path.findLast(Boolean) ?? "Audio from an address", url }], 0);
    },
  });
}

/** On a phone the options start folded, because they would push the answers off the screen. */
export const optionsPanel = (...labels) =>
  h(
    "details.job-options",
    { open: matchMedia("(min-width: 561px)").matches },
    h("summary", "Options"),
    h("div.options", labels),
  );

/** A video or a broadcast file can have several audio tracks. */
export function audioTrackChoice() {
  const numbers = Array.from({ length: OFFERED_AUDIO_TRACKS }, (_, index) => `${index + 1}`);
  return select([["", "Automatic"], ["all", "All"], ...numbers.map((each) => [each, each])]);
}

/**
 * The options that identifying and scanning share. Returns their `labels`, a `hint` that says if
 * the catalog is empty, `query()`, and `refresh(signal)`, which asks what the catalog has.
 */
export function searchOptions() {
  const [engine, effort] = [select(ENGINES), select(EFFORTS, "normal")];
  const [audioTrack, hint] = [audioTrackChoice(), h("div.hint")];

  async function refresh(signal) {
    if (!may("read")) return;
    // The view works without this answer, and its own requests report any trouble.
    const stats = await request("GET", "v1/stats", { signal }).catch(() => null);
    if (!stats) return;
    for (const option of engine.options)
      option.hidden = option.disabled = !["auto", ...stats.catalog.engines].includes(option.value);
    const advice = h("p", "The catalog is empty, so nothing can match yet.");
    const link = may("manage") && h("a.button", { href: "#catalog" }, "Add your music");
    fill(hint, !stats.catalog.tracks && h("div.notice", advice, link));
  }

  return {
    labels: [
      h("label", "Engine", engine),
      h("label", "Effort", effort),
      h("label", "Audio track", audioTrack),
    ],
    hint,
    query: () => ({ engine: engine.value, effort: effort.value, audio_track: audioTrack.value }),
    refresh,
  };
}
