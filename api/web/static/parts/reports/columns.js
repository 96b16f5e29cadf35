// Edits the columns of a document: what each one holds, its heading, and their order.

import { button, fill, h } from "../dom.js";

const TAGS = {
  title: "Title",
  artist: "Artist",
  album: "Album",
  isrc: "ISRC",
  label: "Label",
  composer: "Composer",
};
const OF_BOTH = { stream_name: "Station", name: "File name", file_id: "Track ID", ...TAGS };
const OF_AIRINGS = {
  date: "Local date",
  time: "Local time of the start",
  end_time: "Local time of the end",
  utc_offset: "Offset from UTC",
  started_at: "Date, time and offset in one",
  length_s: "Seconds from start to end",
  heard_s: "Seconds in which the track was heard",
  share: "Share of the track that aired",
  ...OF_BOTH,
  status: "Status",
  note: "Note",
  audio_url: "Address of the audio",
  page_url: "Link to the play on this page",
};
const OF_REPORTS = {
  ...OF_BOTH,
  plays: "Number of plays",
  seconds: "Airtime in seconds",
  airtime: "Airtime as h:mm:ss",
  uncertain: "Number of uncertain plays",
  day: "Day",
  month: "Month",
  hour: "Hour of the day",
  heard: "Share of the time that was heard",
};
// A backslash makes the next character plain text.
const COLUMN = /((?:\\.|[^\\,:])+)(?::((?:\\.|[^\\,])*))?/gs;
const escaped = (text) => text.trim().replace(/[\\,:]/g, "\\$&");
const plain = (text = "") => text.trim().replace(/\\(.)/gs, "$1");

/** Returns the `element`, `read()` and `write(text)` in the API's form, and `suggestFor`. */
export function columnEditor() {
  const [list, suggestions] = [h("ol.columns"), h("datalist", { id: "column-sources" })];
  const add = button(".small", "Add a column", () => addRow().querySelector("input").focus());
  const hint =
    "A column holds a field or any metadata key. For the same text in every row, start with an " +
    "equals sign. Without columns of your own, you get the usual ones.";

  function addRow(source = "", heading = "") {
    const input = (label, value, more) =>
      h("input", { "aria-label": label, placeholder: label, value, autocapitalize: "off", ...more });
    const up = button(".quiet", "↑", moveUp, { "aria-label": "Move this column up" });
    const row = h(
      "li",
      input("Field or key", source, { list: suggestions.id }),
      input("Heading", heading),
      up,
      button(".quiet", "×", remove, { "aria-label": "Remove this column" }),
    );

    function moveUp() {
      row.previousSibling?.before(row);
      up.focus();
    }

    function remove() {
      row.remove();
      add.focus();
    }

    return list.appendChild(row);
  }

  const read = () =>
    [...list.children]
      .map((row) => [...row.querySelectorAll("input")].map(({ value }) => escaped(value)))
      .filter(([source, heading]) => source || heading)
      .map(([source, heading]) => `${source || "="}${heading && `:${heading}`}`)
      .join(",");

  function write(text) {
    fill(list);
    for (const [, source, heading] of text.matchAll(COLUMN)) addRow(plain(source), plain(heading));
  }

  function suggestFor(document) {
    const fields = Object.entries(document === "airplay" ? OF_REPORTS : OF_AIRINGS);
    fill(
      suggestions,
      fields.map(([value, label]) => h("option", { value }, label)),
    );
  }

  const element = h("div.column-editor", h("h2", "Columns"), h("p.muted", hint), list, add);
  return { element: [element, suggestions], read, write, suggestFor };
}
