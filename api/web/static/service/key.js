// Keeps the API key, and asks for it.

import { ask, byId } from "../parts/dom.js";

const NAME = "quadprint-key";
const listeners = [];
let key = withStorage(() => sessionStorage.getItem(NAME) ?? localStorage.getItem(NAME)) ?? "";
let asking = null;
let declined = false;

export const currentKey = () => key;
export const onKeyChange = (listener) => listeners.push(listener);

/** After a 401 for `refused`: whether there is now a key that is worth another try. */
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
  byId("key-reason").textContent = reason || "Whoever runs the service can give you one.";
  byId("key").value = "";
  byId("forget-key").hidden = !key;
  const answer = await ask(byId("key-dialog"));
  declined = answer !== "use";
  if (answer) keep(declined ? "" : byId("key").value.trim());
  return !declined;
}

function keep(entered) {
  key = entered;
  withStorage(() => {
    sessionStorage.removeItem(NAME);
    localStorage.removeItem(NAME);
    if (key) (byId("remember-key").checked ? localStorage : sessionStorage).setItem(NAME, key);
  });
  // Later, so that a refusal of the new key finds this dialog finished.
  for (const listener of listeners) setTimeout(listener);
}

/** A browser can forbid storage. The key then lasts until the page is left. */
function withStorage(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

byId("key-button").hidden = !key;
byId("key-button").addEventListener("click", () => askForKey());
byId("forget-key").addEventListener("click", () => byId("key-dialog").close("forget"));
