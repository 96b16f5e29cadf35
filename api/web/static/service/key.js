// Keeps the API key, and asks for it.

import { field, formDialog } from "../parts/dialogs.js";
import { button, byId, h } from "../parts/dom.js";
import { withStorage } from "./storage.js";

const NAME = "quadprint-key";
const listeners = [];
let key = withStorage(() => sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME)) ?? "";
let asking = null;
let declined = false;

export const currentKey = () => key;
export const onKeyChange = (listener) => listeners.push(listener);

/** Call this when the key `refused` got a 401. Resolves to whether there is another key to try. */
export async function replaceKey(refused) {
  byId("key-button").hidden = false;
  if (key !== refused) return true;
  return !declined && askForKey(refused && "That key was not accepted. Check it and try again.");
}

/** Resolves to whether a key was entered. Requests that fail together share one dialog. */
export function askForKey(reason) {
  asking ??= openDialog(reason).finally(() => (asking = null));
  return asking;
}

async function openDialog(reason) {
  const entered = h("input", {
    type: "password",
    autocomplete: "off",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    title: "A key has letters, digits and punctuation, and no spaces.",
  });
  const remember = h("input", { type: "checkbox" });
  const forget = ({ target }) => {
    keep("", false);
    target.closest("dialog").close();
  };
  const answer = await formDialog({
    title: key && !reason ? "Use another key" : "This service needs a key",
    text: reason || "Whoever runs the service can give you one.",
    fields: [field("API key", entered), h("label", remember, "Remember it on this device")],
    extra: key && button(".quiet", "Forget the key", forget),
    action: "Use this key",
    submit: () => entered.value.trim(),
  });
  declined = !answer;
  if (answer) keep(answer, remember.checked);
  return !declined;
}

function keep(entered, onDevice) {
  key = entered;
  withStorage(() => {
    sessionStorage.removeItem(NAME);
    localStorage.removeItem(NAME);
    if (key) (onDevice ? localStorage : sessionStorage).setItem(NAME, key);
  });
  // Later, so that a refusal of the new key finds this dialog finished.
  for (const listener of listeners) setTimeout(listener);
}

byId("key-button").hidden = !key;
byId("key-button").addEventListener("click", () => askForKey());
