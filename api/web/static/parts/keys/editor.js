// The dialogs that make and change a key.

import { request } from "../../service/http.js";
import { knownCollections } from "../collections.js";
import { field, formDialog, required } from "../dialogs.js";
import { h, select } from "../dom.js";

export const ROLES = { identify: "Identify", read: "Read", manage: "Manage" };

const ROLE_HINT =
  "Identify sends clips and scans. Read also sees tracks, plays and reports. " +
  "Manage also changes them.";
const REACHES = { some: "Only the collections below", all: "Every collection" };

/** Makes a key, or changes `key`. Resolves to the service's answer, or to null. */
export function editKey(key = null) {
  const name = h("input", { value: key?.name ?? "", dir: "auto", maxlength: 200 });
  const role = select(ROLES, key?.role ?? "read");
  const own = key?.collections ?? [];
  const reach = select(REACHES, key && !own.length ? "all" : "some");
  const boxes = [...new Set([...knownCollections(), ...own])].map((value) =>
    h("input", { type: "checkbox", value, checked: own.includes(value) }),
  );
  const another = h("input", { maxlength: 100, dir: "auto" });
  const choice = h(
    "div",
    { hidden: reach.value === "all" },
    h(
      "div.options",
      boxes.map((box) => h("label", box, h("bdi", box.value))),
    ),
    field("A new collection", another, "It appears when its first track is added."),
  );
  reach.addEventListener("change", () => (choice.hidden = reach.value === "all"));

  function collections() {
    if (reach.value === "all") return [];
    const ticked = boxes.filter(({ checked }) => checked).map(({ value }) => value);
    const chosen = [...ticked, another.value.trim()].filter(Boolean);
    // To the service, no collections mean all of them.
    if (!chosen.length) throw new Error("Choose at least one collection.");
    return chosen;
  }

  function submit() {
    const json = {
      name: required(name, "Say whose key it is."),
      role: role.value,
      collections: collections(),
    };
    return request(key ? "PATCH" : "POST", key ? `v1/keys/${key.id}` : "v1/keys", { json });
  }

  return formDialog({
    title: key ? `Edit key ${key.id}` : "Make a key",
    fields: [field("Name", name), field("Role", role, ROLE_HINT), field("It sees", reach), choice],
    action: key ? "Save" : "Make the key",
    working: "Saving…",
    submit,
  });
}
