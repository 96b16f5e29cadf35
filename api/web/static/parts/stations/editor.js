// Adding, editing and removing a station.

import { remove, request } from "../../service/http.js";
import { plainly } from "../../service/problems.js";
import { entryForm } from "../actions.js";
import {
  addressIn,
  addressInput,
  changedFields,
  confirmRemoval,
  field,
  formDialog,
  required,
} from "../dialogs.js";
import { h, select } from "../dom.js";
import { EFFORTS } from "../dropzone.js";
import { warningToast } from "../toasts.js";

/** `onAdded` gets the new station. */
export function stationForm(onAdded) {
  const url = addressInput({ placeholder: "https://radio.example/live.m3u", class: "wide" });
  const name = h("input", { placeholder: "Name (optional)", autocomplete: "off" });
  [url.ariaLabel, name.ariaLabel] = ["The station's address", "The station's name"];
  const effort = select(EFFORTS, "normal");

  async function submit() {
    const json = { url: addressIn(url), name: name.value.trim() || null, effort: effort.value };
    const added = await save("POST", "v1/streams", json);
    url.value = name.value = "";
    await onAdded(added);
  }

  const options = h("div.options", h("label", "Effort", effort));
  return entryForm({ fields: [url, name], action: "Add station", options, submit });
}

export function editStation(stream, { atAddress = false } = {}) {
  const name = h("input", { value: stream.name, dir: "auto" });
  const url = addressInput({ value: stream.url, autofocus: atAddress });
  const effort = select(EFFORTS, stream.effort);
  const hint = "Passwords and tokens are hidden here. If you change the address, type them again.";

  function submit() {
    const json = changedFields(stream, {
      name: required(name, "Give the station a name."),
      // A station that is fed by recordings may stay without an address.
      url: stream.url || url.value.trim() ? addressIn(url) : stream.url,
      effort: effort.value,
    });
    return Object.keys(json).length ? save("PATCH", `v1/streams/${stream.id}`, json) : stream;
  }

  return formDialog({
    title: "Edit station",
    fields: [field("Name", name), field("Address", url, hint), field("Effort", effort)],
    action: "Save",
    working: "Saving…",
    submit,
  });
}

export const removeStation = (stream) =>
  confirmRemoval({
    title: ["Stop following ", h("bdi", stream.name), "?"],
    text: "Its plays stay in the history and in reports. To stop only for a while, pause it.",
    submit: () => remove(`v1/streams/${stream.id}`),
  });

async function save(method, path, json) {
  const stream = await request(method, path, { json });
  for (const warning of stream.warnings ?? []) warningToast(plainly(warning));
  return stream;
}
