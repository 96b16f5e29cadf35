// Adds webhooks, and shows how each is doing.

import { actionButton, entryForm } from "../parts/actions.js";
import { addressIn, addressInput } from "../parts/dialogs.js";
import { cardList, closeButton, h, redraw } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { toast } from "../parts/toasts.js";
import { webhookCard } from "../parts/webhooks/card.js";
import { USUAL_EVENTS, eventChoice } from "../parts/webhooks/events.js";
import { request } from "../service/http.js";

export default {
  name: "webhooks",
  section: "Streams",
  tab: "Webhooks",
  needs: "manage",
  title: "Webhooks",
  lead: "Have the service tell your own programs when something happens.",
  create,
};

const REFRESH_MS = 2000;

function create() {
  const url = addressInput({ placeholder: "https://example.com/hook", class: "wide" });
  url.ariaLabel = "The receiver's address";
  const events = eventChoice(USUAL_EVENTS);
  const [secrets, list, nothing] = [h("div.stack"), h("div.stack"), h("div")];
  const live = liveRegion([nothing, list], REFRESH_MS, load);
  const showCards = cardList(list, () => webhookCard(live.reload));

  async function load(signal) {
    const { webhooks } = await request("GET", "v1/webhooks", { signal });
    showCards(webhooks);
    const advice = "Add the address of a program that should get a message for each event.";
    const isEmpty = !webhooks.length;
    redraw(nothing, isEmpty, () => isEmpty && emptyState("No webhooks yet", advice));
  }

  async function submit() {
    const json = { url: addressIn(url), events: events.chosen() };
    secrets.prepend(secretNotice(await request("POST", "v1/webhooks", { json })));
    secrets.firstChild.scrollIntoView({ block: "nearest" });
    url.value = "";
    await live.reload();
  }

  function enter(_, signal) {
    // A card's open log reloads itself, and should not do so out of sight.
    signal.addEventListener("abort", () => showCards([]));
    live.watch(signal);
  }

  const form = entryForm({ fields: url, action: "Add webhook", options: events.element, submit });
  return { content: [form, secrets, live.element], enter };
}

/** It stays until it is closed, because the service never gives the secret again. */
function secretNotice({ url, secret }) {
  const copy = () => navigator.clipboard.writeText(secret).then(() => toast("Copied the secret."));
  const text = ["The receiver at ", h("bdi", url), " needs this secret to verify its messages. "];
  const notice = h(
    "div.notice.secret",
    { role: "status" },
    h("p", text, "Keep it now, because it is shown only once.", h("code", secret)),
    navigator.clipboard && actionButton("", "Copy", copy),
    closeButton("Close the secret", () => notice.remove()),
  );
  return notice;
}
