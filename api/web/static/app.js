// Shows the view that the address names, and hands it the files that are dropped on the page.

import { byId } from "./parts/dom.js";
import { onDrop } from "./parts/files.js";
import { onKeyChange } from "./service/key.js";
import * as activity from "./views/activity.js";
import * as catalog from "./views/catalog.js";
import * as identify from "./views/identify.js";
import * as scan from "./views/scan.js";
import * as streams from "./views/streams.js";

// Each view has `enter`, and may have `leave` and `takeFiles`.
const VIEWS = new Map(Object.entries({ identify, scan, streams, catalog, activity }));
let current;

function show() {
  const name = VIEWS.has(location.hash.slice(1)) ? location.hash.slice(1) : "identify";
  current?.leave?.();
  current = VIEWS.get(name);
  for (const each of VIEWS.keys()) byId(`${each}-view`).hidden = each !== name;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
    if (link.ariaCurrent) document.title = `${link.textContent} · quadprint`;
  }
  current.enter();
  return name;
}

addEventListener("hashchange", () => byId(`${show()}-title`).focus({ preventScroll: true }));
onKeyChange(show);
onDrop((files, skipped) => current.takeFiles?.(files, skipped));
for (const button of document.querySelectorAll("[data-close]")) {
  button.addEventListener("click", () => button.closest("dialog").close(""));
}
show();
