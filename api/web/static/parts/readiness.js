// Prepares a view that searches the catalog: its engines, and a hint if the catalog is empty.

import { request } from "../service/http.js";
import { byId, fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";

const ENGINES = {
  auto: "Automatic",
  quad: "Quad: changed tempo or pitch",
  philips: "Philips: very short clips",
  landmark: "Landmark: noise and speech",
  sift: "SIFT: a second opinion",
};

const EFFORTS = {
  quick: "Quick: least CPU",
  normal: "Normal",
  thorough: "Thorough: tries hardest",
};

export function offerEfforts(select) {
  const option = ([value, label]) => h("option", { value, selected: value === "normal" }, label);
  fill(select, Object.entries(EFFORTS).map(option));
}

export async function prepare(view) {
  const [select, hint] = [byId(`${view}-engine`), byId(`${view}-hint`)];
  if (!select.options.length) {
    offer(select, Object.keys(ENGINES));
    offerEfforts(byId(`${view}-effort`));
  }
  try {
    const { catalog } = await request("GET", "v1/stats");
    offer(select, ["auto", ...catalog.engines]);
    const advice = h("p", "The catalog is empty, so nothing can match yet.");
    const link = h("a.button", { href: "#catalog" }, "Add your music");
    fill(hint, !catalog.tracks && h("div.notice", advice, link));
  } catch (problem) {
    // A key that may only identify cannot see the catalog, and does not need to.
    fill(hint, problem.status !== 403 && problemNotice(problem, () => prepare(view)));
  }
}

function offer(select, names) {
  const chosen = select.value;
  const option = (name) =>
    h("option", { value: name, selected: name === chosen }, ENGINES[name] ?? name);
  fill(select, names.map(option));
}
