// Makes, changes, rotates and revokes keys.

import { confirmRemoval, formDialog } from "../parts/dialogs.js";
import { badge, button, h, redraw, row, table } from "../parts/dom.js";
import { ROLES, editKey } from "../parts/keys/editor.js";
import { liveRegion } from "../parts/live.js";
import { emptyState } from "../parts/notices.js";
import { secretNotice } from "../parts/secrets.js";
import { toast } from "../parts/toasts.js";
import { listed, moment } from "../parts/words.js";
import { remove, request } from "../service/http.js";

export default {
  name: "keys",
  section: "Activity",
  tab: "Keys",
  needs: "keys",
  title: "Keys",
  lead: "Give each client a key that sees only its own collections. Changes count within seconds.",
  create,
};

const REFRESH_MS = 5000;
const COLUMNS = { track: "Key", tools: h("span.unseen", "Actions") };

function create() {
  const [secrets, list] = [h("div.stack"), h("div")];
  const live = liveRegion(list, REFRESH_MS, load);

  async function load(signal) {
    const { keys } = await request("GET", "v1/keys", { signal });
    const advice = "The keys in the service's settings are not listed here.";
    redraw(list, keys, () =>
      keys.length
        ? h("div.sheet", table("keys", COLUMNS, keys.map(rowOf)))
        : emptyState("No keys yet", advice),
    );
  }

  /** `dialog` resolves to null if the user cancels. */
  async function after(dialog) {
    const answer = await dialog;
    if (answer?.key) {
      const text = ["This is the key of ", h("bdi", answer.name), "."];
      secrets.prepend(secretNotice(text, answer.key));
      secrets.firstChild.scrollIntoView({ block: "nearest" });
    }
    if (answer) live.reload();
  }

  function rowOf(key) {
    const tool = (verb, dialog) =>
      button(".quiet.small", verb, () => after(dialog(key)), {
        id: `${verb}-key-${key.id}`,
        "aria-label": `${verb} ${key.name}`,
      });
    const used = key.last_used_at ? `Last used ${moment(key.last_used_at)}` : "Never used";
    return row({
      track: [
        h("span", h("bdi.title", key.name), " ", badge(ROLES[key.role], "plain")),
        h("bdi.credits", key.collections.length ? listed(key.collections) : "Every collection"),
        h("span.credits", `${key.hint}… · ${used}`),
      ],
      tools: [tool("Edit", editKey), tool("Rotate", rotateKey), tool("Revoke", revokeKey)],
    });
  }

  const make = button(".primary", "Make a key", () => after(editKey()));
  return {
    content: [h("div.toolbar", make), secrets, live.element],
    enter: (_, signal) => live.watch(signal),
  };
}

const rotateKey = ({ id, name }) =>
  formDialog({
    title: ["Rotate the key of ", h("bdi", name), "?"],
    text: "The old key stops working within seconds. The new one keeps its jobs and webhooks.",
    action: "Rotate",
    isDangerous: true,
    submit: () => request("POST", `v1/keys/${id}/rotate`),
  });

const revokeKey = ({ id, name, collections }) =>
  confirmRemoval({
    title: ["Revoke the key of ", h("bdi", name), "?"],
    text: `It stops working within seconds${collections.length ? ", as do its webhooks" : ""}.`,
    action: "Revoke",
    working: "Revoking…",
    async submit() {
      await remove(`v1/keys/${id}`);
      toast("Revoked the key of ", h("bdi", name), ".");
    },
  });
