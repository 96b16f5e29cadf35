// Lays out a document for its recipient, downloads it, and saves the layout under a name.

import { actionButton, saveFile } from "../parts/actions.js";
import { confirmRemoval, field, formDialog, required } from "../parts/dialogs.js";
import { button, fill, h, select } from "../parts/dom.js";
import { problemNotice } from "../parts/notices.js";
import { columnEditor } from "../parts/reports/columns.js";
import { dayChoices } from "../parts/reports/days.js";
import { stationNames } from "../parts/reports/stations.js";
import { toast } from "../parts/toasts.js";
import { counted, ownZone } from "../parts/words.js";
import { chosenCollection } from "../service/collection.js";
import { remove, request } from "../service/http.js";
import { may } from "../service/role.js";

export default {
  name: "documents",
  section: "Streams",
  tab: "Documents",
  needs: "read",
  title: "Documents",
  lead: "Make a report or a proof of play with the columns that its recipient asks for.",
  create,
};

const DOCUMENTS = { airplay: "Airplay report", proof: "Proof of play", plays: "List of plays" };
const PATHS = { airplay: "v1/reports/airplay", proof: "v1/reports/proof", plays: "v1/plays" };
const FORMATS = { xlsx: "Excel workbook", csv: "CSV" };
const GROUPINGS = ["track", "stream,track", "day,track", "stream,day", "month", "hour"];
const layoutPath = (name) => `v1/layouts/${encodeURIComponent(name)}`;

function create() {
  const [days, columns] = [dayChoices(), columnEditor()];
  const text = (placeholder, more) => h("input", { placeholder, autocapitalize: "off", ...more });
  const inputs = {
    document: select(DOCUMENTS, "airplay", { onchange: followDocument }),
    format: select(FORMATS, "xlsx"),
    by: text("track", { list: "groupings" }),
    timezone: text(ownZone()),
    file_id: text("All tracks"),
    hours: text("All day"),
    metadata: h("textarea", { rows: 2 }),
    collection: h("textarea", { rows: 2 }),
  };
  const menu = h("select", { onchange: () => write(layouts.get(menu.value)) });
  const [stations, trouble] = [h("div.options"), h("div.trouble")];
  const groupingHint = "Any of track, stream, collection, month, day, hour and metadata.KEY.";
  const grouping = field("Group by", inputs.by, groupingHint);
  const removal = button(".quiet", "Remove the layout", removeLayout, { hidden: true });
  // The form has no control for statuses, and must not drop those of a layout that it saves again.
  let [layouts, statuses] = [new Map(), []];

  const tickedStations = () => [...stations.querySelectorAll(":checked")].map((box) => +box.value);

  function followDocument() {
    grouping.hidden = inputs.document.value !== "airplay";
    columns.suggestFor(inputs.document.value);
  }

  function read() {
    const list = (name, separator) =>
      inputs[name].value
        .split(separator)
        .map((each) => each.trim())
        .filter(Boolean);
    const fileIds = list("file_id", /[,\s]/).map(Number);
    if (!fileIds.every((each) => Number.isInteger(each) && each > 0))
      throw new Error("Give the tracks' IDs as numbers, with commas between them.");
    return {
      document: inputs.document.value,
      format: inputs.format.value,
      by: (!grouping.hidden && inputs.by.value.trim()) || null,
      columns: columns.read() || null,
      timezone: inputs.timezone.value.trim() || ownZone(),
      stream_id: tickedStations(),
      file_id: fileIds,
      hours: list("hours", ","),
      metadata: list("metadata", "\n"),
      collection: list("collection", "\n"),
      status: statuses,
    };
  }

  function write(layout = { document: "airplay", format: "xlsx" }) {
    for (const [name, input] of Object.entries(inputs))
      input.value = [layout[name] ?? []].flat().join(input.rows ? "\n" : ", ");
    for (const box of stations.querySelectorAll("input"))
      box.checked = layout.stream_id?.includes(Number(box.value));
    columns.write(layout.columns ?? "");
    statuses = layout.status ?? [];
    removal.hidden = !layout.name;
    followDocument();
  }

  async function download() {
    fill(trouble);
    const { document, stream_id: stream, by, columns, format, ...rest } = read();
    const filters = { ...rest, ...days.chosen(), stream };
    if (!filters.collection.length) filters.collection = chosenCollection();
    const stem = `${menu.value || document}-${filters.from}-to-${days.controls.to.value}`;
    const query = { ...filters, by, columns, format };
    await saveFile({ name: `${stem}.${format}`, path: PATHS[document], query });
    if (statuses.length) return;
    const doubts = { ...filters, status: "uncertain", limit: 1 };
    const { total } = await request("GET", "v1/plays", { query: doubts });
    const warning = h("p", `This leaves out ${counted(total, "uncertain play")}.`);
    const link = may("manage") && h("a.button", { href: "#review" }, "Review");
    fill(trouble, total > 0 && h("div.notice", { role: "status" }, warning, link));
  }

  async function saveLayout() {
    const name = h("input", { value: menu.value, maxlength: 100 });
    const saved = await formDialog({
      title: "Save the layout",
      text: "This saves every choice except the period, and replaces any layout of the same name.",
      fields: field("Name", name),
      action: "Save",
      submit() {
        const chosen = required(name, "Enter a name.");
        if (/\/|^\.+$/.test(chosen)) throw new Error("A name cannot have a slash, or only dots.");
        return request("PUT", layoutPath(chosen), { json: read() });
      },
    });
    if (!saved) return;
    layouts.set(saved.name, saved);
    listLayouts(saved.name);
    toast("The layout is saved.");
  }

  async function removeLayout() {
    const name = menu.value;
    const question = { title: "Remove this layout?", text: h("bdi", name) };
    if (!(await confirmRemoval({ ...question, submit: () => remove(layoutPath(name)) }))) return;
    layouts.delete(name);
    listLayouts("");
  }

  function listLayouts(chosen) {
    const option = (name) => h("option", { value: name }, name || "None");
    fill(menu, ["", ...layouts.keys()].map(option));
    menu.value = layouts.has(chosen) ? chosen : "";
    removal.hidden = !menu.value;
  }

  async function enter(address, signal) {
    fill(trouble);
    try {
      const answers = [stationNames(signal), request("GET", "v1/layouts", { signal })];
      const [names, found] = await Promise.all(answers);
      const ticked = tickedStations();
      const box = (value) => h("input", { type: "checkbox", value, checked: ticked.includes(value) });
      fill(
        stations,
        [...names].map(([id, name]) => h("label", box(id), h("bdi", name))),
      );
      layouts = new Map(found.layouts.map((each) => [each.name, each]));
      listLayouts(menu.value);
    } catch (problem) {
      const again = () => enter(address, signal);
      if (!signal.aborted) fill(trouble, problemNotice(problem, again));
    }
  }

  const suggested = GROUPINGS.map((value) => h("option", { value }));
  const content = h(
    "div.card.documents",
    h(
      "div.pairs",
      field("Saved layout", menu),
      field("Document", inputs.document),
      field("Format", inputs.format),
    ),
    h("div.pickers", Object.values(days.controls)),
    h("div.pairs", grouping, field("Time zone", inputs.timezone)),
    h("datalist", { id: "groupings" }, suggested),
    h("h2", "Only these plays"),
    h("div.field", { role: "group", "aria-label": "Stations" }, "Stations, if not all", stations),
    h(
      "div.pairs",
      field("Track IDs", inputs.file_id),
      field("Times of day", inputs.hours, "As in 06:00-10:00, 16:00-19:00."),
    ),
    h(
      "div.pairs",
      field("Metadata", inputs.metadata, "One on each line, as in label:Island."),
      field("Collections", inputs.collection, "One on each line."),
    ),
    columns.element,
    trouble,
    h(
      "div.actions",
      actionButton(".primary", "Download", download),
      may("manage") && [button("", "Save the layout", saveLayout), removal],
    ),
  );
  followDocument();
  return { content, enter };
}
