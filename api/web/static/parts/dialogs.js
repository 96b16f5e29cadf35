// Dialogs. Each is a new element, so a late answer can never reach a dialog that was opened since.

import { button, fill, h } from "./dom.js";
import { problemToast } from "./toasts.js";

export const field = (label, control, hint) =>
  h("div.field", h("label", label, control), hint && h("small", hint));

/**
 * Resolves to what `submit` returns, or to null if the user cancels. If `submit` throws, the dialog
 * shows the message and stays open.
 *
 * While `submit` runs, the main button says `working`. A request that was sent cannot be taken
 * back, so closing the dialog then does not cancel: the promise still waits for the answer.
 */
export function formDialog({ title, text, fields, extra, action, working, isDangerous, submit }) {
  const trouble = h("div");
  const inputs = h("fieldset", fields);
  const cancel = button("", "Cancel", () => dialog.close());
  const confirm = h(isDangerous ? "button.danger" : "button.primary", action);
  const heading = h("h2", title);
  const buttons = h("div.actions", extra, cancel, confirm);
  const form = h("form", heading, text && h("p.muted", text), inputs, trouble, buttons);
  const dialog = h("dialog", { "aria-label": heading.textContent }, form);
  const { promise, resolve } = deferred();
  let isWorking = false;

  function setWorking(on) {
    inputs.disabled = isWorking = on;
    confirm.ariaBusy = on ? "true" : null;
    confirm.textContent = on ? (working ?? action) : action;
    cancel.textContent = on ? "Close" : "Cancel";
  }

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isWorking) return;
    fill(trouble);
    confirm.focus();
    setWorking(true);
    try {
      const result = await submit();
      dialog.close();
      resolve(result ?? true);
    } catch (problem) {
      setWorking(false);
      if (dialog.open) return showProblem(trouble, problem);
      problemToast(`“${heading.textContent}” did not go through. ${problem.message}`);
      resolve(null);
    }
  });
  // The second click of the double click that opened the dialog must not answer it.
  form.addEventListener("click", (event) => event.detail > 1 && ignoreOnButtons(event), true);
  dialog.addEventListener("close", () => {
    dialog.remove();
    if (!isWorking) resolve(null);
  });
  document.body.append(dialog);
  dialog.showModal();
  return promise;
}

/** Asks before something that cannot be undone. `submit` does it. */
export const confirmRemoval = (options) =>
  formDialog({ action: "Remove", working: "Removing…", isDangerous: true, ...options });

/** The fields of `wanted` that differ from `shown`. Others may have changed the rest meanwhile. */
export const changedFields = (shown, wanted) =>
  Object.fromEntries(Object.entries(wanted).filter(([name, value]) => value !== shown[name]));

/** What an input holds, without spaces around it. Throws `complaint` if that is nothing. */
export function required(input, complaint) {
  if (!input.value.trim()) throw new Error(complaint);
  return input.value.trim();
}

export const addressInput = (attributes) =>
  h("input", { inputmode: "url", autocomplete: "off", autocapitalize: "off", ...attributes });

/** The address that an input holds. Throws if it holds anything else. */
export function addressIn(input) {
  const text = required(input, "Enter an address.");
  if (!/^https?:\/\/[^\s/]/i.test(text))
    throw new Error("Enter the whole address, which starts with http:// or https://.");
  return text;
}

function showProblem(trouble, { message }) {
  fill(trouble, h("div.notice.bad", { role: "alert" }, h("p", message)));
  trouble.scrollIntoView({ block: "nearest" });
}

function ignoreOnButtons(event) {
  if (!event.target.closest("button")) return;
  event.preventDefault();
  event.stopPropagation();
}

function deferred() {
  let resolve;
  const promise = new Promise((done) => (resolve = done));
  return { promise, resolve };
}
