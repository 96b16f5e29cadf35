// The events that a webhook can be sent, in words and as tick boxes.

import { h } from "../dom.js";

const EVENTS = {
  "play.finished": "A play has ended",
  "play.changed": "A play has changed",
  "stream.down": "A station is down",
  "stream.silent": "A station is silent",
  "stream.up": "A station is back",
  "job.finished": "A job has ended",
};

// A busy service ends far more jobs than most receivers want to hear of.
export const USUAL_EVENTS = Object.keys(EVENTS).filter((event) => event !== "job.finished");

export const eventName = (event) =>
  event === "webhook.test" ? "A test message" : (EVENTS[event] ?? event);

/** Returns the boxes as `element`, and `chosen()`, which throws if none is ticked. */
export function eventChoice(ticked) {
  const boxes = [...new Set([...Object.keys(EVENTS), ...ticked])].map((value) =>
    h("input", { type: "checkbox", value, checked: ticked.includes(value) }),
  );

  function chosen() {
    const events = boxes.filter((box) => box.checked).map((box) => box.value);
    if (!events.length) throw new Error("Tick at least one event that the receiver should get.");
    return events;
  }

  const labels = boxes.map((box) => h("label", box, eventName(box.value)));
  return { element: h("div.options", { role: "group", "aria-label": "Events" }, labels), chosen };
}
