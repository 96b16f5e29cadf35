// Buttons and forms that ask the service for something. Each does so once, however often it is
// pressed, shows that it is waiting, and reports a failure where the user is looking.

import { firstPages, request } from "../service/http.js";
import { addressOf } from "../shell/address.js";
import { button, fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";
import { problemToast } from "./toasts.js";

/** The button stays enabled, because a disabled one would lose the focus. */
async function whileBusy(control, work) {
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await work();
  } finally {
    control.ariaBusy = null;
  }
}

export function actionButton(classes, label, work, attributes) {
  // The second click of a double click can come after a quick answer.
  const onclick = ({ detail }) =>
    detail < 2 && whileBusy(element, work).catch((problem) => problemToast(problem.message));
  const element = button(classes, label, onclick, attributes);
  return element;
}

/** Starts a job that has no upload, and goes to its view, which shows its progress and answer. */
export async function startJob(path, json) {
  location.hash = addressOf("job", (await request("POST", path, { json })).id);
}

/**
 * Returns the `button` that shows one more page of a list, and calls `reload` to do so.
 * `load(path, key, options)` fetches every page that is shown, so a list is never partly out of
 * date. `reset()` goes back to one page.
 */
export function pager(reload, label = "Show more", classes = "") {
  let pages = 1;
  const more = actionButton(classes, label, showMore, { hidden: true });

  function showMore() {
    pages++;
    return reload();
  }

  async function load(path, key, options) {
    const found = await firstPages(path, key, pages, options);
    more.hidden = !found.hasMore;
    return found;
  }

  return { button: more, load, reset: () => (pages = 1) };
}

/** `labels` maps each format to its button's text. `fileOf(format)` gives what `saveFile` takes. */
export const downloadButtons = (labels, fileOf, otherButtons) =>
  h(
    "div.downloads",
    { role: "group", "aria-label": "Download" },
    h("span.muted", "Download"),
    Object.entries(labels).map(([format, label]) =>
      actionButton(".small", label, () => saveFile(fileOf(format))),
    ),
    otherButtons,
  );

/** The file is fetched and then saved, because a plain link cannot carry the key. */
export async function saveFile({ name, path, query }) {
  saveBlob(await request("GET", path, { query, blob: true }), name);
}

export function saveBlob(blob, name) {
  const link = h("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** A form that adds something. What `submit` throws is shown under the form. */
export function entryForm({ fields, action, options, submit }) {
  const [trouble, confirm] = [h("div.trouble"), h("button.primary", action)];
  confirm.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());

  async function attempt() {
    fill(trouble);
    try {
      await submit();
    } catch (problem) {
      fill(trouble, problemNotice(problem));
      trouble.scrollIntoView({ block: "nearest" });
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    whileBusy(confirm, attempt);
  }

  return h("form.entry", { onsubmit }, fields, options, confirm, trouble);
}
