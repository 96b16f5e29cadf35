// One webhook's card: its state, what can be done about it, and its log.

import { remove, request } from "../../service/http.js";
import { actionButton } from "../actions.js";
import {
  addressIn,
  addressInput,
  changedFields,
  confirmRemoval,
  field,
  formDialog,
} from "../dialogs.js";
import { badge, button, h, redraw } from "../dom.js";
import { counted, listed, moment } from "../words.js";
import { eventChoice, eventName } from "./events.js";
import { deliveryLog, outcomeOf } from "./log.js";

const STATES = {
  new: ["Not used yet", "plain"],
  ok: ["Working", "good"],
  failing: ["Failing", "bad"],
  paused: ["Paused", "waiting"],
  off: ["Switched off", "bad"],
};

/** `onChange` is called once the user has changed the webhook. */
export function webhookCard(onChange) {
  const [header, status, log] = [h("header"), h("div"), deliveryLog(() => hook)];
  const element = h("article.card.webhook", header, h("div.card-body", status, log.element));
  const path = () => `v1/webhooks/${hook.id}`;
  const named = (verb) => ({ id: `${verb}-webhook-${hook.id}` });
  const setActive = (active) => request("PATCH", path(), { json: { active } }).then(onChange);
  let hook = null;

  function show(latest) {
    hook = latest;
    const { url, events, collections, active, state } = hook;
    element.ariaLabel = url;
    redraw(header, [url, events, collections, state], () => [
      h("h3", h("bdi", url)),
      badge(...STATES[state]),
      h("span.muted.address", events.map(eventName).join(" · ")),
      collections.length > 0 && h("bdi.muted.address", `Only ${listed(collections)}`),
      h(
        "div.tools",
        active && [
          actionButton(".quiet.small", "Send a test", sendTest, named("test")),
          actionButton(".quiet.small", "Switch off", () => setActive(false), named("switch")),
        ],
        button(".quiet.small", "Edit", edit, named("edit")),
        button(".quiet.small", "Remove", askAndRemove, named("remove")),
      ),
    ]);
    redraw(status, hook, () => {
      const label = active ? "Resume now" : "Switch on";
      const revive = actionButton("", label, () => setActive(true), named("revive"));
      return statusOf(hook, revive);
    });
  }

  async function sendTest() {
    await request("POST", `${path()}/test`);
    log.open();
    await onChange();
  }

  async function edit() {
    const [shown, url, events] = [
      hook,
      addressInput({ value: hook.url }),
      eventChoice(hook.events),
    ];
    const hint =
      "The secret stays the same. If you change the address, type any hidden part again.";
    const submit = () => {
      const json = changedFields(shown, { url: addressIn(url) });
      if (`${events.chosen().sort()}` !== `${[...shown.events].sort()}`)
        json.events = events.chosen();
      return Object.keys(json).length ? request("PATCH", path(), { json }) : shown;
    };
    const fields = [field("Address", url, hint), events.element];
    const dialog = { title: "Edit webhook", fields, action: "Save", working: "Saving…", submit };
    if (await formDialog(dialog)) onChange();
  }

  async function askAndRemove() {
    const isRemoved = await confirmRemoval({
      title: ["Remove the webhook to ", h("bdi", hook.url), "?"],
      text: "Its secret, its log and its waiting messages will be lost. You can switch it off instead.",
      submit: () => remove(path()),
    });
    if (isRemoved) onChange();
  }

  return { element, show, discard: log.discard };
}

function statusOf({ state, last_attempt: latest, pending, paused_until: pausedUntil }, revive) {
  const outcome = latest && `The last try was at ${moment(latest.at)}. ${outcomeOf(latest)}`;
  const waiting =
    pending > 0 && `${counted(pending, "message")} ${pending > 1 ? "are" : "is"} waiting.`;
  const told = (...sentences) => h("p", sentences.filter(Boolean).join(" "));
  if (state === "off")
    return h(
      "div.notice.bad",
      told("No messages are sent until you switch it on.", outcome),
      revive,
    );
  if (state === "paused")
    return h(
      "div.notice",
      told(outcome, `Sending resumes at ${moment(pausedUntil)}.`, waiting),
      revive,
    );
  if (state === "failing")
    return h("div.notice.bad", told(outcome, waiting, "Each message is tried again for a day."));
  return h("div.muted", told(outcome || "Send a test to check that the receiver works.", waiting));
}
