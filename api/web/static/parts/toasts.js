// Messages at the foot of the screen, which are seen wherever the user has scrolled to.

import { byId, closeButton, h } from "./dom.js";

const SHOWN_MS = 6000;
const MOST_TOASTS = 3;

/** Says that something is done, and goes away by itself. */
export function toast(...content) {
  const element = add("div.toast", "status", content);
  setTimeout(() => element.remove(), SHOWN_MS);
}

/** Stays until it is closed. */
export const warningToast = (...content) => add("div.toast.warning", "alert", content);
export const problemToast = (...content) => add("div.toast.bad", "alert", content);

function add(selector, role, content) {
  const close = closeButton("Close the message", () => element.remove());
  const element = h(selector, { role }, h("p", content), close);
  byId("toasts").append(element);
  if (byId("toasts").children.length > MOST_TOASTS) byId("toasts").firstChild.remove();
  return element;
}
