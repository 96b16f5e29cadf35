// A scan as a document for film and television, whose times are timecodes.

import { saveFile } from "../actions.js";
import { field, formDialog } from "../dialogs.js";
import { button, h, select } from "../dom.js";

const RATES = "23.976 24 25 29.97df 29.97ndf 30 47.952 48 50 59.94df 59.94ndf 60".split(" ");
const DOCUMENTS = { cuesheet: "Cue sheet (film, TV)", edl: "EDL (CMX 3600)" };
const TIMECODE = /^\d\d[:;.]\d\d[:;.]\d\d[:;.]\d\d$/;

const rateName = (rate) => rate.replace("ndf", " non-drop").replace("df", " drop-frame");

/** `timecode` is what the scanned file states, if anything. `fileOf(format)` names the download. */
export const cueSheetButtons = (timecode, fileOf) =>
  Object.entries(DOCUMENTS).map(([format, label]) =>
    button(".small", label, () => askAndSave(label, timecode, fileOf(format))),
  );

function askAndSave(title, timecode, file) {
  const usual = timecode?.frame_rate ? "As in the file" : "25, because the file states none";
  const rate = select([["", usual], ...RATES.map((value) => [value, rateName(value)])]);
  const start = h("input", { placeholder: timecode?.start ?? "00:00:00:00", autocomplete: "off" });
  const totalBy = h("input", { placeholder: "iswc", autocomplete: "off", autocapitalize: "off" });
  const totalHint = "Tracks with the same value of this metadata key count as one work.";

  function submit() {
    const first = start.value.trim();
    if (first && !TIMECODE.test(first))
      throw new Error("Write the start as hours, minutes, seconds and frames, as in 10:00:00:00.");
    const chosen = {
      frame_rate: rate.value,
      start_timecode: first,
      total_by: totalBy.value.trim(),
    };
    return saveFile({ ...file, query: { ...file.query, ...chosen } });
  }

  formDialog({
    title,
    fields: [
      field("Frames a second", rate),
      field(
        "Start timecode",
        start,
        "Leave it empty to use the file's own, or zero if it has none.",
      ),
      file.query.format === "cuesheet" && field("Total by (optional)", totalBy, totalHint),
    ],
    action: "Download",
    working: "Downloading…",
    submit,
  });
}
