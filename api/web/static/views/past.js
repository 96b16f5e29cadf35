// A station's past: search it for tracks, listen to it, or fill it from a recording.

import { actionButton, entryForm, saveBlob, startJob } from "../parts/actions.js";
import { field, formDialog, required } from "../parts/dialogs.js";
import { button, fill, h, redraw } from "../parts/dom.js";
import { createListener } from "../parts/listener.js";
import { liveRegion } from "../parts/live.js";
import { ownZone } from "../parts/words.js";
import { request } from "../service/http.js";
import { submitJob } from "../service/jobs.js";
import { may } from "../service/role.js";
import { addressOf } from "../shell/address.js";

export default {
  name: "past",
  section: "Streams",
  tab: "The past",
  needs: "manage",
  title: "What aired before?",
  lead: "Find the past plays of new tracks, hear what was on air, or load a recording.",
  create,
};

const REFRESH_MS = 30_000;

const timeInput = () => h("input", { type: "datetime-local", step: 1 });
const option = ({ id, name }) => h("option", { value: id }, name);
const card = (title, text, ...content) =>
  h(
    "article.card",
    { "aria-label": title },
    h("div.card-body", h("h2", title), h("p.muted", text), content),
  );

function create() {
  const stations = [0, 1, 2].map(() => h("select"));
  const cards = [
    rescanCard(stations[0]),
    may("operate") && [audioCard(stations[1]), recordingCard(stations[2], () => live.reload())],
  ];
  const live = liveRegion([h("div.stack.past", cards)], REFRESH_MS, load);

  async function load(signal) {
    const { streams } = await request("GET", "v1/streams", { signal });
    const choices = streams.map(({ id, name }) => ({ id, name }));
    for (const [number, menu] of stations.entries()) {
      const [chosen, all] = [menu.value, !number && option({ id: "", name: "All stations" })];
      redraw(menu, choices, () => [all, choices.map(option)]);
      if (choices.some(({ id }) => String(id) === chosen)) menu.value = chosen;
    }
  }

  return { content: live.element, enter: (_, signal) => live.watch(signal) };
}

function rescanCard(station) {
  const [from, to] = [timeInput(), timeInput()];
  const submit = () =>
    startJob("v1/rescans", {
      streams: station.value ? [Number(station.value)] : null,
      from: from.value || null,
      to: to.value || null,
      timezone: ownZone(),
    });
  const fields = [field("Station", station), field("From", from), field("To", to)];
  const text = "This looks for every track. To look for only a few, tick them in the catalog.";
  return card("Find past plays", text, entryForm({ fields, action: "Search", submit }));
}

function audioCard(station) {
  const [from, to, player] = [timeInput(), timeInput(), createListener()];
  const path = () => `v1/streams/${required(station, "Add a station first.")}/audio`;
  const query = () => ({
    from: required(from, "Say when the period starts."),
    to: required(to, "Say when the period ends."),
    timezone: ownZone(),
  });

  async function download() {
    const audio = await request("GET", path(), { query: query(), blob: true });
    const stem = `station-${station.value}-${from.value.replaceAll(":", "")}`;
    saveBlob(audio, stem + (audio.type === "audio/aac" ? ".aac" : ".mp3"));
  }

  const form = entryForm({
    fields: [field("Station", station), field("From", from), field("To", to)],
    options: actionButton("", "Download", download),
    action: "Listen",
    submit: () => player.listen(path(), query()),
  });
  const text = "Hear up to three hours of a station, for as long as its audio is kept.";
  return card("Hear what was on air", text, form, player.element);
}

function recordingCard(station, reload) {
  const [file, start, zone] = [
    h("input", { type: "file" }),
    timeInput(),
    h("input", { value: ownZone() }),
  ];
  const sending = h("div");

  async function submit() {
    const path = `v1/streams/${required(station, "Add a station first.")}/recordings`;
    if (!file.files.length) throw new Error("Choose the recording.");
    const query = {
      started_at: required(start, "Say when the recording began."),
      timezone: required(zone, "Give the time zone of that start, such as Europe/Paris."),
    };
    const bar = h("progress", { "aria-label": "Uploading" });
    const onProgress = (_, share) => (bar.value = share);
    fill(sending, h("div.working", bar));
    try {
      const job = await submitJob(path, file.files[0], { query, onProgress });
      location.hash = addressOf("job", job.id);
    } finally {
      fill(sending);
    }
  }

  async function addStation() {
    const name = h("input", { dir: "auto" });
    const added = await formDialog({
      title: "Add a station that has only recordings",
      fields: field("Name", name),
      action: "Add station",
      submit: () =>
        request("POST", "v1/streams", {
          json: { name: required(name, "Give the station a name.") },
        }),
    });
    if (!added) return;
    await reload();
    station.value = added.id;
  }

  const form = entryForm({
    fields: [
      field("Station", station),
      field("File", file),
      field("It began at", start),
      field("Time zone", zone),
    ],
    options: button("", "New station", addStation),
    action: "Load",
    submit,
  });
  const text = "Its plays join the station's history, and it fills any outage that it covers.";
  return card("Load a recording", text, form, sending);
}
