// A webhook's messages, each with what became of it.

import { request } from "../../service/http.js";
import { plainly } from "../../service/problems.js";
import { actionButton, pager } from "../actions.js";
import { badge, h, redraw, row, table } from "../dom.js";
import { liveRegion } from "../live.js";
import { toast } from "../toasts.js";
import { counted, moment } from "../words.js";
import { eventName } from "./events.js";

const PAGE = 25;
const REFRESH_MS = 2000;
const COLUMNS = { status: "State", track: "Message", tools: h("span.unseen", "Actions") };
const STATES = {
  delivered: ["Delivered", "good"],
  pending: ["Waiting", "waiting"],
  failed: ["Failed", "bad"],
};

/** What came of one attempt, as a sentence. */
export function outcomeOf({ status, error }) {
  if (!status) return plainly(error ?? "The receiver did not answer.");
  if (status < 300) return `The receiver accepted it with status ${status}.`;
  if (status === 410) return "The receiver answered 410, which means that it is gone for good.";
  if (status === 429) return "The receiver answered 429, which asks for fewer messages.";
  if (status >= 500) return `The receiver answered ${status}, which means that it has a fault.`;
  if (status >= 400) return `The receiver refused the message with status ${status}.`;
  return `The receiver answered ${status}, a redirect. Use the address that it redirects to.`;
}

/**
 * Returns the log as `element`, which loads only while it is open, `open()` and `discard()`.
 * `current()` gives the webhook as it is now.
 */
export function deliveryLog(current) {
  const [list, path] = [h("div"), () => `v1/webhooks/${current().id}`];
  const pages = pager(() => live.reload(), "Show older messages", ".small");
  const resendAll = actionButton(".small", "Send all failed messages again", resendFailed);
  resendAll.hidden = true;
  const live = liveRegion([list, h("div.downloads", resendAll, pages.button)], REFRESH_MS, load);
  const element = h("details", h("summary", "Messages"), live.element);
  let watching = null;

  async function load(signal) {
    const options = { query: { limit: PAGE }, signal };
    const { items } = await pages.load(`${path()}/deliveries`, "deliveries", options);
    const { active } = current();
    redraw(list, [items, active], () =>
      items.length
        ? table("deliveries", COLUMNS, items.map(rowOf))
        : h("p.muted", "There have been no messages in the last week."),
    );
    resendAll.hidden = !active || !items.some(({ state }) => state === "failed");
  }

  function rowOf({ id, event, state, created_at: createdAt, attempts, next_attempt_at: dueAt }) {
    const resend = () => request("POST", `${path()}/deliveries/${id}/resend`).then(live.reload);
    const lines = attempts.slice(-3).map((each) => `${moment(each.at)}: ${outcomeOf(each)}`);
    if (attempts.length > 3) lines.unshift(`It was tried ${attempts.length} times.`);
    if (state === "pending" && dueAt) lines.push(`The next try is at ${moment(dueAt)}.`);
    const label = state === "pending" ? "Send now" : "Send again";
    const attributes = { id: `resend-${current().id}-${id}` };
    return row({
      status: badge(...STATES[state]),
      track: [
        h("span", h("span.title", eventName(event)), " ", h("span.credits", moment(createdAt))),
        lines.map((line) => h("span.credits", line)),
      ],
      tools: current().active && actionButton(".quiet.small", label, resend, attributes),
    });
  }

  async function resendFailed() {
    const { resent } = await request("POST", `${path()}/resend`);
    toast(`${counted(resent, "message")} will be sent again.`);
    await live.reload();
  }

  function watch() {
    watching?.abort();
    if (element.open) live.watch((watching = new AbortController()).signal);
  }

  function open() {
    element.open = true;
    watch();
  }

  element.addEventListener("toggle", watch);
  return { element, open, discard: () => watching?.abort() };
}
