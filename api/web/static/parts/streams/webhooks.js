// Adds and removes webhooks, and says how each one's latest message fared.

import { request } from "../../service/http.js";
import { button, byId, fill, h, row, table } from "../dom.js";
import { problemNotice } from "../notices.js";

const COLUMNS = { track: "Receiver", status: "Latest message", tools: h("span.unseen", "Actions") };

export const showWebhooks = () => attempt(() => null);

/** Does `work`, shows what it returns or its problem, and lists the webhooks. */
async function attempt(work) {
  try {
    fill(byId("webhook-notice"), await work());
    const { webhooks } = await request("GET", "v1/webhooks");
    const rows = await Promise.all(webhooks.map(rowOf));
    fill(byId("webhook-list"), rows.length > 0 && h("div.sheet", table("hooks", COLUMNS, rows)));
  } catch (problem) {
    byId("webhook-notice").append(problemNotice(problem));
  }
}

async function rowOf({ id, url, events, active }) {
  const path = `v1/webhooks/${id}`;
  const [latest] = (await request("GET", `${path}/deliveries`, { query: { limit: 1 } })).deliveries;
  const state = active ? (latest?.state ?? "none") : "off";
  const answer = latest?.attempts.at(-1);
  const remove = () => attempt(() => request("DELETE", path));
  return row({
    track: [h("bdi.title", url), h("span.credits", events.join(", "))],
    status: h(`span.badge.${state}`, { title: answer?.error ?? answer?.status }, state),
    tools: button(".quiet.small", "Remove", remove, { "aria-label": `Remove ${url}` }),
  });
}

byId("webhook-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const events = new FormData(event.target).getAll("event");
  const json = { url: byId("webhook-url").value, events };
  fill(byId("webhook-notice"));
  attempt(async () => {
    const { secret } = await request("POST", "v1/webhooks", { json });
    byId("webhook-url").value = "";
    const text = "This secret verifies its messages, and is shown only now: ";
    return h("div.notice", { role: "status" }, h("p", text, h("code", secret)));
  });
});
