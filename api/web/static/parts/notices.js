// Errors, warnings and empty states, each with the way forward.

import { askForKey } from "../service/key.js";
import { plainly } from "../service/problems.js";
import { button, h } from "./dom.js";

export function problemNotice(problem, retry) {
  const needsKey = problem.status === 401 || problem.code === "forbidden";
  const keyLabel = problem.status === 401 ? "Enter a key" : "Use another key";
  return h(
    needsKey ? "div.notice" : "div.notice.bad",
    { role: "alert" },
    h("p", problem.message),
    needsKey && button("", keyLabel, () => askForKey()),
    retry && problem.passing && button("", "Try again", retry),
  );
}

export const warningNotices = (warnings = []) =>
  warnings.map((text) => h("div.notice", h("p", plainly(text))));

export const emptyState = (title, advice) => h("div.empty", h("strong", title), h("p", advice));
