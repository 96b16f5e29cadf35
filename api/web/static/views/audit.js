// The audit log: who changed what, when, and what it was before.

import { pager } from "../parts/actions.js";
import { h, redraw, row, select, table } from "../parts/dom.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { moment } from "../parts/words.js";
import { may } from "../service/role.js";
import { keepInAddress } from "../shell/address.js";

export default {
  name: "audit",
  section: "Activity",
  tab: "Audit log",
  needs: "manage",
  title: "Audit log",
  lead: "See who changed what, and what it was before.",
  create,
};

const REFRESH_MS = 10_000;
const PAGE = 50;
const KINDS = { "": "All changes", track: "Tracks", play: "Plays" };
const OPERATORS_KINDS = { stream: "Stations", webhook: "Webhooks", key: "Keys" };

function create() {
  const kinds = { ...KINDS, ...(may("operate") && OPERATORS_KINDS) };
  const kind = select(kinds, "", { "aria-label": "Show changes to" });
  const [list, pages] = [h("div"), pager(() => live.reload())];
  const content = [h("div.toolbar", kind), list, h("p.centred", pages.button)];
  const live = liveRegion(content, REFRESH_MS, load);

  async function load(signal) {
    const options = { query: { action: kind.value, limit: PAGE }, signal };
    const { items } = await pages.load("v1/audit", "entries", options);
    redraw(list, items, () =>
      items.length
        ? h("div.sheet", table("audit", { track: "Change" }, items.map(rowOf)))
        : emptyState("No changes", "Whatever is added, edited or removed shows up here."),
    );
  }

  kind.addEventListener("change", () => {
    pages.reset();
    keepInAddress({ of: kind.value });
    live.reload();
  });

  function enter({ query }, signal) {
    kind.value = query.get("of") in kinds ? query.get("of") : "";
    live.watch(signal);
  }

  return { content: live.element, enter };
}

function rowOf(entry) {
  const [noun, verb] = entry.action.split(".");
  const name = (entry.new ?? entry.old)?.name;
  const done = verb === "recording-sent" ? "sent a recording of" : verb;
  const what = `${done} ${noun === "stream" ? "station" : noun} ${entry.subject}`;
  return row({
    track: [
      h("span", h("bdi.title", entry.actor), ` ${what}`, name && [", ", h("bdi", name)]),
      h("span.credits", [moment(entry.at), entry.collection].filter(Boolean).join(" · ")),
      detailsOf(entry),
    ],
  });
}

/** For an edit, the values that differ. For anything else, all of them, folded away. */
function detailsOf(entry) {
  const [old, now] = [entry.old, entry.new].map((each) => new Map(flattened(each ?? {})));
  const line = (name, ...values) => h("li", h("bdi.muted", name), " ", values);
  if (!entry.old || !entry.new) {
    const lines = [...old, ...now].map(([name, value]) => line(name, h("bdi", value)));
    return lines.length > 0 && h("details", h("summary", "Values"), h("ul.changes", lines));
  }
  const names = [...new Set([...old.keys(), ...now.keys()])];
  const shown = (tag, value) => h(tag, h("bdi", value ?? "none"));
  return h(
    "ul.changes",
    names
      .filter((name) => old.get(name) !== now.get(name))
      .map((name) => line(name, shown("del", old.get(name)), " → ", shown("ins", now.get(name)))),
  );
}

/** Pairs of a name, such as `metadata.title`, and its value as text. */
function flattened(value, name = "") {
  if (value === null) return [];
  if (Array.isArray(value)) return [[name, JSON.stringify(value)]];
  if (typeof value !== "object") return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, each]) =>
    flattened(each, name ? `${name}.${key}` : key),
  );
}
