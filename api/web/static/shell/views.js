// Shows the view that the address names, and menus of the views that the key may use.
//
// A view's file exports this object:
//   name     The first part of its address.
//   section  Its entry in the main menu.
//   tab      Its entry among the section's tabs. A view without one is reached only by links.
//   needs    What the key must be allowed to do, as `may` in service/role.js takes it.
//   title    Its heading. `lead` is a sentence under that.
//   create   Is called when the view is first shown, with a signal that aborts when the key
//            changes. It returns `content` and `enter(address, signal)`, whose signal aborts when
//            the user leaves. It may also return `takeFiles(files, skipped)`.

import { button, byId, fill, h } from "../parts/dom.js";
import { askForKey } from "../service/key.js";
import { may } from "../service/role.js";
import { addressOf, currentAddress } from "./address.js";

const created = new Map();
let [views, session, visit, current] = [[], null, null, null];

export const currentView = () => current;

/** When `signal` aborts, all that the views show is dropped, because it belongs to one key. */
export function showViews(all, signal) {
  [views, session] = [all, signal];
  fill(byId("views"));
  addEventListener("hashchange", () => show().heading.focus({ preventScroll: true }), { signal });
  signal.addEventListener("abort", () => {
    visit.abort();
    created.clear();
    current = null;
    for (const id of ["sections", "tabs", "views", "toasts"]) fill(byId(id));
  });
  show();
}

/** Goes to a view, and gives it files as if they had been dropped there. */
export function handOver(name, files) {
  history.pushState(null, "", addressOf(name));
  show().takeFiles(files, 0);
}

function show() {
  const address = currentAddress();
  const view = views.find(({ name }) => name === address.view) ?? views[0];
  visit?.abort();
  visit = new AbortController();
  if (!created.has(view)) created.set(view, build(view));
  current = created.get(view);
  for (const each of created.values()) each.element.hidden = each !== current;
  for (const audio of document.querySelectorAll("section[hidden] audio")) audio.pause();
  drawMenus(view);
  document.title = `${view.tab ?? view.title} · quadprint`;
  current.enter?.(address, visit.signal);
  return current;
}

function build(view) {
  const isAllowed = may(view.needs);
  const parts = isAllowed ? view.create(session) : { content: refusal() };
  const heading = h("h1", { tabindex: -1 }, view.title);
  const element = h(
    "section",
    { id: `${view.name}-view`, "aria-label": view.title },
    heading,
    h("p.lead", isAllowed && view.lead),
    parts.content,
  );
  byId("views").append(element);
  return { ...parts, element, heading };
}

const refusal = () =>
  h(
    "div.notice",
    { role: "alert" },
    h("p", "Your key does not allow this part of the page."),
    button("", "Use another key", () => askForKey()),
  );

function drawMenus(shown) {
  const listed = views.filter((view) => view.tab && may(view.needs));
  const inSection = (section) => listed.filter((view) => view.section === section);
  const link = (view, label, isCurrent) =>
    h("a", { href: addressOf(view.name), "aria-current": isCurrent && "page" }, label);
  const sections = [...new Set(listed.map(({ section }) => section))];
  fill(
    byId("sections"),
    sections.map((section) => link(inSection(section)[0], section, section === shown.section)),
  );
  const tabs = inSection(shown.section);
  fill(byId("tabs"), tabs.length > 1 && tabs.map((view) => link(view, view.tab, view === shown)));
}
