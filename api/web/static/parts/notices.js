// Errors, warnings and empty states, each with the way forward.

import { askForKey } from "../service/key.js";
import { button, h } from "./dom.js";

export function problemNotice(problem, retry) {
  if (problem.status === 401 || problem.status === 403) {
    const text = problem.status === 401 ? "This needs an API key." : problem.message;
    const label = problem.status === 401 ? "Enter a key" : "Use another key";
    const enter = async () => (await askForKey()) && retry?.();
    return h("div.notice", { role: "alert" }, h("p", text), button("", label, enter));
  }
  return h(
    "div.notice.bad",
    { role: "alert" },
    h("p", problem.message),
    retry && problem.passing && button("", "Try again", retry),
  );
}

export const warningNotices = (warnings) => warnings.map((text) => h("div.notice", h("p", text)));

export const emptyState = (title, advice) => h("div.empty", h("strong", title), h("p", advice));
