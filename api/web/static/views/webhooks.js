// Adds webhooks, and shows how each is doing.

import { entryForm } from "../parts/actions.js";
import { addressIn, addressInput } from "../parts/dialogs.js";
import { cardList, h, redraw } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { secretNotice } from "../parts/secrets.js";
import { webhookCard } from "../parts/webhooks/card.js";
import { USUAL_EVENTS, eventChoice } from "../parts/webhooks/events.js";
import { chosenCollection } from "../service/collection.js";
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
    if (chosenCollection()) json.collections = [chosenCollection()];
    const added = await request("POST", "v1/webhooks", { json });
    const use = " needs this secret to verify its messages.";
    secrets.prepend(secretNotice(["The receiver at ", h("bdi", added.url), use], added.secret));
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
